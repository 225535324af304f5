// Watches every run of a plugin under `check`, with the other parts of this folder.
#pragma once

#include "../runner.h"
#include "heap.h"
#include "logbook.h"

typedef struct {
  float peak;         ///< As from outputs_check()
  float seconds;      ///< Of this thread's processor time
  bool has_denormals; ///< Only with `keeps_denormals`
} RunFacts;

typedef struct {
  bool is_timing;       ///< Leave out the checks that would slow the plugin down
  bool keeps_denormals; ///< As some hosts do
  uint32_t frames_run;
  RunFacts last_run;
} Inspector;

extern Inspector inspector;

/** Begins to watch this process, after fault_install(). Returns the observer for its runners, or
    NULL if call_watch.c has not been preloaded. See there for `time_shift`. [main] */
const RunObserver* inspector_start(Logbook* shared, long time_shift);
/// Sightings from now on belong to this step. [main]
void inspector_begin_step(uint32_t step);
