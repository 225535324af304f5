#include "inspector.h"

#include "../context.h"
#include "../fault.h"
#include "guards.h"
#include "hooks.h"
#include "outputs.h"

#include <dlfcn.h>
#include <fenv.h>
#include <string.h>
#include <time.h>

/// Of each kind of call. A plugin that allocates for each sample would live in our unwinder.
#define BACKTRACES_PER_STEP 200

Inspector inspector;

static struct timespec run_began;
static unsigned backtraces_taken[CALL_DOES_IO + 1];

static void on_call(CallKind kind, const char* function)
{
  if (is_audio_thread && current_call && !inspector.is_timing &&
      backtraces_taken[kind] < BACKTRACES_PER_STEP) {
    ++backtraces_taken[kind];
    Sighting sighting = {.kind = SAW_ALLOCATION + kind};
    strncpy(sighting.detail, function, sizeof(sighting.detail) - 1);
    strncpy(sighting.call, current_call, sizeof(sighting.call) - 1);
    backtrace_take(&sighting.backtrace);
    logbook_add(&sighting);
  }
}

static void on_wait(bool is_waiting)
{
  logbook->is_waiting = is_waiting;
  ++logbook->pulse;
}

static void before_run(Runner* runner, uint32_t frames)
{
  logbook->block = frames;
  outputs_prepare(runner, frames);
  if (!inspector.is_timing) {
    guards_lock_inputs(runner);
  }
  if (inspector.keeps_denormals) {
    fesetenv(FE_DFL_ENV);
  }
  ++logbook->pulse;
  logbook->is_in_run = true;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &run_began);
}

static void after_run(Runner* runner, uint32_t frames)
{
  struct timespec now;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  logbook->is_in_run = false;
  RunFacts* facts = &inspector.last_run;
  facts->has_denormals = inspector.keeps_denormals && fetestexcept(FE_UNDERFLOW);
  facts->seconds =
    (float)((double)(now.tv_sec - run_began.tv_sec) + ((now.tv_nsec - run_began.tv_nsec) * 1e-9));
  if (!inspector.is_timing) {
    guards_unlock_inputs(runner);
  }
  guards_check_patterns(runner);
  facts->peak = outputs_check(runner, frames);
  inspector.frames_run += frames;
}

const RunObserver* inspector_start(Logbook* shared, long time_shift)
{
  static const RunObserver observer = {guards_reserve, before_run, after_run};
  static const Hooks own_hooks = {on_call, on_wait};
  static CallWatcher watcher = {on_call, heap_on_allocated, heap_on_freed, 0};
  __typeof__(call_watch_set)* set_watcher = dlsym(RTLD_DEFAULT, "call_watch_set");
  if (!set_watcher) {
    return NULL;
  }
  logbook = shared;
  hooks = &own_hooks;
  watcher.time_shift = time_shift;
  set_watcher(&watcher);
  fault_set_filter(guards_on_fault);
  return &observer;
}

void inspector_begin_step(uint32_t step)
{
  logbook->step = step;
  logbook->frame = logbook->block = 0;
  memset(backtraces_taken, 0, sizeof(backtraces_taken));
  ++logbook->pulse;
}
