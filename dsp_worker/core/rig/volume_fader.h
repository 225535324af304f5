/* A fader or pedal for the rig's volume, whose position runs from 0 to 127.

   As General MIDI has it, the level is the square of the travel. */
#pragma once

#include "../../../shm/rig/state.h"

#include <math.h>

/// [any]
static inline float volume_fader_decibels(const RigBinding* binding, float position)
{
  const float low = powf(10, binding->low / 40);
  const float high = powf(10, binding->high / 40);
  return position <= 0     ? binding->low
         : position >= 127 ? binding->high
                           : 40 * log10f(low + ((high - low) * position / 127));
}

/// [any]
static inline float volume_fader_position(const RigBinding* binding, float decibels)
{
  const float low = powf(10, binding->low / 40);
  const float high = powf(10, binding->high / 40);
  return fminf(fmaxf(127 * (powf(10, decibels / 40) - low) / (high - low), 0), 127);
}
