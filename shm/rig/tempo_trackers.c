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
#define OUTLIER_WEIGHT 4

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

/// One or two are a late tick or an xrun, and say nothing about the tempo. More are a new tempo.
static void note_outlier(TickTracker* ticks)
{
  ticks->offset = 0;
  ticks->outliers += OUTLIER_WEIGHT;
  if (ticks->outliers > 2 * OUTLIER_WEIGHT) {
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
  if (ticks->measured >= SETTLED_TICKS && fabs(error) > limit) {
    note_outlier(ticks);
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
