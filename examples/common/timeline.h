/* Lets a new instance carry on in time from a state that another one saved.

   A saved position is stale at once, and differs in every save. So a plugin saves the time at
   which it started, by the system's clock. That stays the same for as long as it plays, and tells
   any later instance where the music has got to. The timeline relates that clock to frames. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct {
  double rate;
  int64_t now;   ///< The first frame of this run
  double origin; ///< The time of frame 0, in seconds

  int64_t survey_end;
  double least_lateness; ///< Of the runs in this survey; the rest is scheduling jitter

  int64_t steady_since; ///< The frame from which runs have kept pace with the clock
  double steady_origin;
  bool owes_start;
  bool owes_takeover;
  bool is_live; ///< It has been played in earnest since activation
} Timeline;

typedef enum {
  CUE_NONE,
  /// The first run after activation or a restore. Find your place by the clock.
  CUE_START,
  /// The runs so far may have been a rehearsal that nobody heard, long ago. Find it again.
  CUE_TAKEOVER,
} Cue;

/// Call from activate().
void timeline_activate(Timeline* timeline);

/// Call from restore(), to be given the cues again.
void timeline_rejoin(Timeline* timeline);

/// Call first in run(). `has_position` says whether a time:Position has come with this run.
Cue timeline_begin_run(Timeline* timeline, bool has_position);

static inline void timeline_end_run(Timeline* timeline, uint32_t frames)
{
  timeline->now += frames;
}

static inline double timeline_time_of(const Timeline* timeline, double frame)
{
  return timeline->origin + (frame / timeline->rate);
}

/// How far something that started at `time`, and repeats every `period` frames, has got by now.
double timeline_phase(const Timeline* timeline, double time, double period);
