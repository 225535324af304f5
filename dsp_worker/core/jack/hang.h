/* Tells a run of the plugin that hangs from one that is slow, or is not being given a core.

   Time is counted in the watchdog's own ticks, so a suspend or a stop of the process adds nothing.
   With no timeout given, only time that the plugin itself spends counts, and the limit follows
   the longest run that any instance has finished. */
#pragma once

#include "process.h"

#include <sched.h>

#define TICK_MS 15

typedef struct {
  const Processor* processor;
  double timeout;   ///< In seconds; 0 for none, and negative to follow the plugin
  unsigned tick_ms; ///< Until the next check
  uint32_t turn;
  double stuck_ms;
  uint32_t hold;
  double held_ms;
  double cpu_ms; ///< The audio thread's clock at the last check
  bool is_pinned;
  cpu_set_t own_cpus; ///< From before it was pinned
} HangDetector;

/// For the watchdog thread, after each tick. `outranks` says that it can preempt the plugin. [any]
bool hang_check(HangDetector* hang, bool outranks);
/// The same for the main thread, while it keeps the player from running the plugin. [any]
bool hang_check_hold(HangDetector* hang);
