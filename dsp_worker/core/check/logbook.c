#include "logbook.h"

#include <execinfo.h>
#include <string.h>

Logbook* logbook;

void backtrace_take(Backtrace* result)
{
  result->depth = (uint32_t)backtrace(result->frames, MAX_FRAMES);
}

__attribute__((noinline)) void check_found_something(void)
{
  __asm__ volatile("");
}

static bool is_same(const Sighting* a, const Sighting* b)
{
  return a->kind == b->kind && a->port == b->port && !strcmp(a->detail, b->detail) &&
         a->backtrace.depth == b->backtrace.depth &&
         !memcmp(a->backtrace.frames, b->backtrace.frames, a->backtrace.depth * sizeof(void*));
}

/// A plugin that allocates all over must leave room for its locks, and those for what else it does.
static uint32_t room_for(SightingKind kind)
{
  const uint32_t thirds = kind == SAW_ALLOCATION ? 1 : kind <= SAW_IO ? 2 : 3;
  return thirds * MAX_SIGHTINGS / 3;
}

void logbook_add(const Sighting* sighting)
{
  uint32_t count = atomic_load(&logbook->count);
  for (uint32_t i = 0; i < count; ++i) {
    Sighting* known = &logbook->sightings[i];
    if (is_same(known, sighting)) {
      known->amount += sighting->kind == SAW_LEAK ? sighting->amount : 0;
      return;
    }
  }
  do {
    if (count >= room_for(sighting->kind)) {
      return;
    }
  } while (!atomic_compare_exchange_weak(&logbook->count, &count, count + 1));

  Sighting* added = &logbook->sightings[count];
  *added = *sighting;
  added->step = logbook->step;
  added->frame = logbook->frame;
  added->block = logbook->block;
  check_found_something();
}
