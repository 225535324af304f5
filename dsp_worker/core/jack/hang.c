#include "hang.h"

#include "../procfs.h"

#include <math.h>
#include <unistd.h>

#define FINE_TICK_MS 2
/// With a tick to notice the run and a period to replace it, a hang costs under 50 ms.
#define SHORTEST_LIMIT_MS 22
#define LIMIT_AFTER_BIG_CHANGE_MS 250
#define LONGEST_LIMIT_MS 1000
/// For a restart, in which a plugin may allocate all that it has.
#define LIMIT_OF_HOLD_MS 2000
#define MARGIN_OVER_LONGEST_RUN 4

/// A hypervisor may stall one core and bill the thread on it. On that core, we are stalled too.
static void pin_to(HangDetector* hang, int cpu)
{
  if (!hang->is_pinned) {
    hang->is_pinned = !sched_getaffinity(0, sizeof(hang->own_cpus), &hang->own_cpus);
  }
  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET((size_t)cpu, &one);
  sched_setaffinity(0, sizeof(one), &one);
}

/// How much of the last tick was the plugin's own doing.
static double own_time_ms(HangDetector* hang, bool outranks)
{
  const double before = hang->cpu_ms;
  hang->cpu_ms = thread_cpu_ms(hang->processor->audio_thread);
  const ThreadStatus status = thread_status(hang->processor->audio_thread_id);
  if (status.state == THREAD_RUNNABLE) {
    if (outranks && hang->stuck_ms > 2 * FINE_TICK_MS) {
      pin_to(hang, status.cpu);
    }
    return fmin(hang->cpu_ms - before, 1.5 * hang->tick_ms);
  }
  if (status.state == THREAD_ASLEEP) {
    // It may wait for a lock, whose holder is at work or is waiting for a core.
    return threads_are_all_asleep() ? hang->tick_ms : hang->tick_ms / 10.0;
  }
  return hang->tick_ms / 100.0; // A disk is slow, but may also never answer.
}

static double automatic_limit_ms(const Shared* shared)
{
  const double learned = MARGIN_OVER_LONGEST_RUN * shared->handover->longest_run_us / 1000.0;
  const double least = shared->settling_frames ? LIMIT_AFTER_BIG_CHANGE_MS : SHORTEST_LIMIT_MS;
  return fmax(least, fmin(learned, LONGEST_LIMIT_MS));
}

static void start_over(HangDetector* hang, uint32_t turn)
{
  HandoverState* handover = hang->processor->shared->handover;
  if (hang->timeout < 0 && hang->stuck_ms * 1000 > handover->longest_run_us) {
    handover->longest_run_us = (uint32_t)(hang->stuck_ms * 1000);
  }
  if (hang->is_pinned) {
    hang->is_pinned = sched_setaffinity(0, sizeof(hang->own_cpus), &hang->own_cpus);
  }
  hang->turn = turn;
  hang->stuck_ms = 0;

  // Look again soon, but not at every run of a plugin that is nearly always in one.
  const bool is_suspect = hang->timeout < 0 && turn % 2 && hang->tick_ms == TICK_MS;
  hang->tick_ms = is_suspect ? FINE_TICK_MS : TICK_MS;
  hang->cpu_ms = turn % 2 ? thread_cpu_ms(hang->processor->audio_thread) : 0;
}

bool hang_check(HangDetector* hang, bool outranks)
{
  const Shared* shared = hang->processor->shared;
  const uint32_t turn = atomic_load(&hang->processor->plugin_turns);
  if (turn % 2 == 0 || turn != hang->turn || hang->timeout == 0 || shared->freewheeling) {
    start_over(hang, turn);
    return false;
  }

  double limit_ms = 0;
  if (hang->timeout > 0) {
    hang->stuck_ms += hang->tick_ms;
    limit_ms = hang->timeout * 1000;
  } else {
    hang->stuck_ms += own_time_ms(hang, outranks);
    hang->tick_ms = FINE_TICK_MS;
    limit_ms = automatic_limit_ms(shared);
  }
  // Less than two periods is an overload, which a new instance would not mend.
  if (hang->stuck_ms < fmax(limit_ms, 2 * period_ms(shared)) ||
      turn != atomic_load(&hang->processor->plugin_turns)) {
    return false;
  }
  hang->stuck_ms = 0;
  return !threads_are_traced();
}

bool hang_check_hold(HangDetector* hang)
{
  const Shared* shared = hang->processor->shared;
  const uint32_t hold = atomic_load(&hang->processor->holds);
  const bool is_silence = hold % 2 && handover_player(shared->handover) == shared->pid;
  hang->held_ms = is_silence && hold == hang->hold ? hang->held_ms + hang->tick_ms : 0;
  hang->hold = hold;
  return hang->timeout != 0 && hang->held_ms > fmax(LIMIT_OF_HOLD_MS, hang->timeout * 1000) &&
         !threads_are_traced();
}
