#include "tempo_trackers.h"

#include <math.h>
#include <string.h>

#define SHORTEST_TAP_US 150000
#define LONGEST_TAP_US 2000000
#define NEW_TEMPO_SHARE 0.3

#define PAUSE_SECONDS 0.5
#define FEWEST_TICKS 6
#define SETTLED_TICKS 24
#define MOST_TICKS 144
#define NOISE_TICKS 48
#define LEAST_OUTLIER_SECONDS 0.003
#define LEAST_DRIFT_SECONDS 0.0002

double tap_tracker_add(TapTracker* taps, uint32_t microseconds)
{
  uint32_t* times = taps->times;
  const uint32_t interval = microseconds - times[0];
  const double last_interval = times[0] - times[1];
  if (taps->count && interval < SHORTEST_TAP_US) {
    return 0;
  }

  uint32_t count = interval > LONGEST_TAP_US || taps->count > AVERAGED_TAPS ? 0 : taps->count;
  if (count > 1 && fabs(interval - last_interval) > NEW_TEMPO_SHARE * last_interval) {
    count = 1;
  }
  const double bpm = count ? 60e6 * count / (microseconds - times[count - 1]) : 0;
  memmove(times + 1, times, (AVERAGED_TAPS - 1) * sizeof(*times));
  times[0] = microseconds;
  taps->count = count + (count < AVERAGED_TAPS);
  return bpm;
}

/// Several intervals that agree with each other, and not with the fit, are a new tempo.
static bool finds_new_tempo(TickTracker* ticks, double interval, double limit)
{
  if (fabs(interval - ticks->period) <= limit) {
    ticks->odd_count = 0;
    return false;
  }
  ticks->odd_count = fabs(interval - ticks->odd_interval) > limit ? 1 : ticks->odd_count + 1;
  ticks->odd_interval += (interval - ticks->odd_interval) / ticks->odd_count;
  if (ticks->odd_count < FEWEST_TICKS) {
    return false;
  }
  ticks->period = ticks->odd_interval;
  ticks->count = FEWEST_TICKS;
  ticks->offset = ticks->drift = ticks->odd_count = ticks->outliers = 0;
  return true;
}

/// A tick that is late, or follows some that an xrun took, says nothing about the tempo.
static void pass_over(TickTracker* ticks, double error, double limit)
{
  const double off_grid = remainder(error, ticks->period);
  const bool has_grid_moved = fabs(off_grid) > limit && fabs(ticks->offset) > limit &&
                              fabs(off_grid + ticks->offset) < limit / 2;
  ticks->offset = has_grid_moved ? 0 : -off_grid;
  ticks->outliers += 2;
  if (ticks->outliers > NOISE_TICKS) {
    *ticks = (TickTracker){.time = ticks->time, .count = 1};
  }
}

/// Errors that keep to one side mean that the tempo has moved, so the older ticks must not count.
static void note_error(TickTracker* ticks, double error, double sample_rate)
{
  const double step = error - ticks->last_error;
  ticks->last_error = error;
  ticks->measured += ticks->measured < NOISE_TICKS;
  ticks->variance += ((step * step) - ticks->variance) / ticks->measured;
  ticks->drift += (error - ticks->drift) / 4;
  const double limit = fmax(1.6 * sqrt(ticks->variance), LEAST_DRIFT_SECONDS * sample_rate);
  if (ticks->count >= SETTLED_TICKS && fabs(ticks->drift) > limit) {
    ticks->count = FEWEST_TICKS;
    ticks->drift = 0;
  }
}

bool tick_tracker_add(TickTracker* ticks, uint32_t time, double sample_rate)
{
  const uint32_t interval = time - ticks->time;
  if (!ticks->count || interval > PAUSE_SECONDS * sample_rate || !isfinite(ticks->period)) {
    *ticks = (TickTracker){.time = time, .count = 1};
    return false;
  }

  ticks->time = time;
  const double error = interval - ticks->offset - ticks->period;
  const double limit = fmax(4 * sqrt(ticks->variance), LEAST_OUTLIER_SECONDS * sample_rate);
  const bool knows_jitter = ticks->measured >= SETTLED_TICKS && ticks->period >= 1;
  if (knows_jitter && finds_new_tempo(ticks, interval, limit)) {
    return true;
  }
  if (knows_jitter && fabs(error) > limit) {
    pass_over(ticks, error, limit);
    return true;
  }

  // With these gains, an alpha-beta filter is the least-squares line through the last n ticks.
  ticks->outliers -= ticks->outliers > 0;
  ticks->count += ticks->count < MOST_TICKS;
  const double n = ticks->count;
  ticks->offset = ((2 * ((2 * n) - 1) / (n * (n + 1))) - 1) * error;
  ticks->period += 6 / (n * (n + 1)) * error;
  if (ticks->count > 2) {
    note_error(ticks, error, sample_rate);
  }
  return true;
}

bool tick_tracker_is_locked(const TickTracker* ticks, uint32_t time, double sample_rate)
{
  return ticks->count >= FEWEST_TICKS && ticks->period >= 1 &&
         fabs((double)(int32_t)(time - ticks->time)) < PAUSE_SECONDS * sample_rate;
}

double tick_tracker_uncertainty(const TickTracker* ticks)
{
  // Three standard errors of the slope. One tick's variance is half that of a difference.
  const double n = ticks->count;
  return 3 * sqrt(6 * ticks->variance / (n * n * n)) / ticks->period;
}
