/* Musical time, counted in steps.

   A clock is a straight line through one known point. Nothing is added up from run to run, so no
   error builds up, and the length of a run has no bearing on where a note falls. */
#pragma once

#include "../common/atoms.h"

#define STEPS_PER_QUARTER 4

typedef struct {
  int64_t frame;
  double position; ///< At that frame
  double frames_per_step;
  bool rolling;
} Clock;

static inline double clock_position(const Clock* clock, int64_t frame)
{
  const double elapsed = clock->rolling ? (double)(frame - clock->frame) : 0;
  return clock->position + (elapsed / clock->frames_per_step);
}

/// The frame nearest to a position.
static inline int64_t clock_frame(const Clock* clock, double position)
{
  return clock->frame + llround((position - clock->position) * clock->frames_per_step);
}

/// Changes speed at a frame, without a jump.
static inline void clock_set_pace(Clock* clock, int64_t frame, double frames_per_step, bool rolling)
{
  if (frames_per_step != clock->frames_per_step || rolling != clock->rolling) {
    *clock = (Clock){frame, clock_position(clock, frame), frames_per_step, rolling};
  }
}
