// Tempo from a foot that taps, and from the uneven ticks of a MIDI clock.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define MIN_BPM 20
#define MAX_BPM 999
#define AVERAGED_TAPS 4U

typedef struct {
  uint32_t count;
  uint32_t times[AVERAGED_TAPS]; ///< In microseconds, the last first
} TapTracker;

/// Returns the tempo, or 0 if this is the first tap or a switch's bounce. [any]
double tap_tracker_add(TapTracker* taps, uint32_t microseconds);

/// Fits a line through the times of the ticks. All times are in frames.
typedef struct {
  uint32_t time;      ///< At which the last tick came
  uint32_t count;     ///< How many ticks the fit rests on
  uint32_t measured;  ///< How many `variance` rests on
  uint32_t outliers;  ///< Rises with each, and falls with each tick that fits
  uint32_t odd_count; ///< Of intervals in a row that are near `odd_interval`, and not `period`
  double odd_interval;
  double offset; ///< From `time` to when that tick was due
  double period;
  double last_error;
  double variance; ///< Of the difference of two errors, to which a change of tempo adds little
  double drift;    ///< The error, smoothed
} TickTracker;

/// Returns false if it is the first after a pause. [any]
bool tick_tracker_add(TickTracker* ticks, uint32_t time, double sample_rate);
/// Whether `period` says something about the cycle that begins at `time`. [any]
bool tick_tracker_is_locked(const TickTracker* ticks, uint32_t time, double sample_rate);
/// How far off `period` may be, as a share of itself. [any]
double tick_tracker_uncertainty(const TickTracker* ticks);
