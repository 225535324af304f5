// The host's own MIDI port: messages that move controls, and those for the supervisor.
#pragma once

#include "controls.h"

typedef struct {
  Shared* shared;
  Controls* controls;
  uint32_t version;
  MidiMap map;
  float last_position[MAX_BINDINGS]; ///< Of the knob, from 0 to 1; negative before it has moved
  float last_value[MAX_BINDINGS];    ///< That the knob set; NaN until it picks up
} MidiMapper;

void midi_map_message(MidiMapper* mapper, const uint8_t* message, uint32_t size); // [audio]
void midi_map_period(MidiMapper* mapper, const Period* period);                   // [audio]
