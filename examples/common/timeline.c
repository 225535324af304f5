#include "timeline.h"

#include <math.h>
#include <time.h>

/// Every correction changes the saved state, so let the sound card drift this far first.
#define TOLERANCE_SECONDS 0.01
#define SURVEY_SECONDS 0.25
#define STEADY_SECONDS 2
#define STEADY_JITTER_SECONDS 0.1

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

/// Rehearsals come in bursts, however many there are.
static bool keeps_pace(Timeline* timeline, double lateness)
{
  const double origin = timeline->origin + lateness;
  if (fabs(origin - timeline->steady_origin) > STEADY_JITTER_SECONDS) {
    timeline->steady_origin = origin;
    timeline->steady_since = timeline->now;
  }
  return (double)(timeline->now - timeline->steady_since) > STEADY_SECONDS * timeline->rate;
}

/// A host may rehearse an instance on silence, and then keep it waiting. It states the transport's
/// position when it starts to play it. Other hosts state it whenever they like, which is no cue.
static Cue next_cue(Timeline* timeline, bool has_position, bool is_steady)
{
  Cue cue = CUE_NONE;
  if (timeline->owes_start) {
    cue = CUE_START;
  } else if (timeline->owes_takeover && has_position && !is_steady) {
    cue = CUE_TAKEOVER;
  }

  timeline->owes_start = false;
  if (has_position || is_steady) {
    timeline->owes_takeover = false;
    timeline->is_live = true;
  }
  return cue;
}

void timeline_activate(Timeline* timeline)
{
  timeline->is_live = false;
  timeline_rejoin(timeline);
}

void timeline_rejoin(Timeline* timeline)
{
  timeline->owes_start = timeline->owes_takeover = true;
}

Cue timeline_begin_run(Timeline* timeline, bool has_position)
{
  const double lateness = system_time() - timeline_time_of(timeline, (double)timeline->now);
  const Cue cue = next_cue(timeline, has_position, keeps_pace(timeline, lateness));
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
