#include "timeline.h"

#include <math.h>
#include <time.h>

/// Every correction changes the saved state, so let the sound card drift this far first.
#define TOLERANCE_SECONDS 0.01
#define SURVEY_SECONDS 0.25
#define LONGEST_REHEARSAL_SECONDS 0.5

/// Linux answers this without a system call.
static double system_time(void)
{
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec + ((double)time.tv_nsec * 1e-9);
}

static void begin_survey(Timeline* timeline)
{
  timeline->survey_end = timeline->now + (int64_t)(SURVEY_SECONDS * timeline->rate);
  timeline->least_lateness = INFINITY;
}

static void follow_drift(Timeline* timeline, double lateness)
{
  timeline->least_lateness = fmin(timeline->least_lateness, lateness);
  if (timeline->now >= timeline->survey_end) {
    if (fabs(timeline->least_lateness) > TOLERANCE_SECONDS) {
      timeline->origin += timeline->least_lateness;
    }
    begin_survey(timeline);
  }
}

/// A host may warm an instance up on silence, and then keep it waiting. It states the transport's
/// position when it starts to play it.
static Cue next_cue(Timeline* timeline, bool has_position)
{
  if (!timeline->is_joining) {
    return CUE_NONE;
  }

  const double rehearsed = (double)(timeline->now - timeline->joined_at) / timeline->rate;
  const bool was_live = rehearsed > LONGEST_REHEARSAL_SECONDS;
  if (has_position || was_live) {
    timeline->is_joining = false;
    timeline->is_live = true;
  }
  if (timeline->now == timeline->joined_at) {
    return CUE_START;
  }
  return has_position && !was_live ? CUE_TAKEOVER : CUE_NONE;
}

void timeline_activate(Timeline* timeline)
{
  timeline->is_live = false;
  timeline_rejoin(timeline);
}

void timeline_rejoin(Timeline* timeline)
{
  timeline->joined_at = timeline->now;
  timeline->is_joining = true;
}

Cue timeline_begin_run(Timeline* timeline, bool has_position)
{
  const double lateness = system_time() - timeline_time_of(timeline, (double)timeline->now);
  const Cue cue = next_cue(timeline, has_position);
  if (cue) {
    timeline->origin += lateness;
    begin_survey(timeline);
  } else {
    follow_drift(timeline, lateness);
  }
  return cue;
}

double timeline_phase(const Timeline* timeline, double time, double period)
{
  const double elapsed = timeline_time_of(timeline, (double)timeline->now) - time;
  const double phase = fmod(elapsed * timeline->rate, period);
  return !isfinite(phase) ? 0 : phase < 0 ? phase + period : phase;
}
