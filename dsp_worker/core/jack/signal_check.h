// Keeps NaN and blow-ups from the speakers, and has an instance replaced if it goes on with them.
#pragma once

#include "shared.h"

/// From best to worst.
typedef enum { SIGNAL_GOOD, SIGNAL_TOO_LOUD, SIGNAL_BLOWN_UP, SIGNAL_NAN } SignalGrade;

typedef struct {
  uint32_t bad_frames; ///< How long the output has been silenced without a break
  uint32_t good_frames;
} SignalCheck;

/// Copies a block of a port and raises `peak`, or writes silence if it is not good. [audio]
SignalGrade signal_check_copy(const Shared* shared, uint32_t port, float* to, const float* from,
                              uint32_t frames, float* peak);
/// Takes the worst grade among the outputs of a block of the player's. [audio]
void signal_check_outputs(SignalCheck* check, const Shared* shared, SignalGrade worst,
                          uint32_t frames);
