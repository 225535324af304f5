// Runs the plugin for one period: each part in its turn.
#pragma once

#include "events.h"
#include "midi_in.h"
#include "mixer.h"
#include "transport.h"

typedef struct {
  Shared* shared;
  uint32_t load; ///< In millionths
  Controls controls;
  Transport transport;
  Events events;
  Mixer mixer;
  MidiOut midi_out;
  MidiIn midi_in; ///< These two are large, and come last so that an idle cycle spans few pages
  MidiMapper mapper;
} Renderer;

void renderer_init(Renderer* renderer, Shared* shared, bool has_parameters); // [main]
/// A period of the player's. [audio]
void renderer_play(Renderer* renderer, const Period* period);
/// A period of a former player's, which takes no events and writes no shared memory. [audio]
void renderer_ring_out(Renderer* renderer, const Period* period);
