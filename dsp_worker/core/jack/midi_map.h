// The host's own MIDI ports: messages that move controls, those for the supervisor, and feedback.
#pragma once

#include "../midi/feedback.h"
#include "../rig/feedback.h"
#include "controls.h"

typedef struct {
  Shared* shared;
  Controls* controls;
  uint32_t version;
  uint32_t feedback_requests; ///< That have been acted on
  MidiMap map;
  Knob knobs[MAX_BINDINGS];
  Feedback feedback;
  RigFeedback rig_feedback;
} MidiMapper;

void midi_map_message(MidiMapper* mapper, const uint8_t* bytes, uint32_t size); // [audio]
/// Acts on a period's messages, and then sends back what has changed by any means. [audio]
void midi_map_period(MidiMapper* mapper, const Period* period);
