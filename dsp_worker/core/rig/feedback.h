/* Feedback for the rig's own mappings: the switch of the present scene, mute and volume.

   One player sends it, and another takes that on if it stops. The sender also publishes what may
   come back as an echo, since any process may be the first to hear that. */
#pragma once

#include "../jack/shared.h"
#include "../midi/feedback.h"

typedef struct {
  uint32_t map_version;
  uint32_t requests; ///< The plugin's count of requests for feedback, as last acted on
  _Atomic float values[MAX_RIG_BINDINGS]; ///< By binding, from 0 to 127
  MidiMap map;
  Feedback feedback;
} RigFeedback;

/// For a player whose period has a feedback buffer, which `sink` writes to. [audio]
void rig_feedback_send(RigFeedback* sender, const Shared* shared, const Period* period,
                       MidiSink sink);
/// Whether `value`, from the switch or fader of a binding, is only what it has been sent. [audio]
bool rig_feedback_is_echo(const Shared* shared, uint32_t binding, uint8_t value, uint32_t time);
