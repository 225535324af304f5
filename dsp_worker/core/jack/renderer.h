// Runs the plugin for one period: each part in its turn.
#pragma once

#include "../rig/link.h"
#include "declick.h"
#include "events.h"
#include "midi_in.h"
#include "mixer.h"
#include "transport.h"
#include "warm_up.h"

typedef struct {
  Shared* shared;
  uint32_t load;              ///< In millionths
  uint32_t frames_since_work; ///< Since the plugin last had work in the background
  Controls controls;
  RigLink rig;
  Transport transport;
  Events events;
  Mixer mixer;
  WarmUp warm_up;
  Declick declick;
  MidiOut midi_out;
  MidiIn midi_in; ///< These two are large, and come last so that an idle cycle spans few pages
  MidiMapper mapper;
} Renderer;

void renderer_init(Renderer* renderer, Shared* shared, bool has_parameters); // [main]
/// Runs on at `most` recent periods, as far as time allows. Returns whether it ran at all. [audio]
bool renderer_warm_up(Renderer* renderer, const Period* period, uint32_t most);
/// A period of the player's. [audio]
void renderer_play(Renderer* renderer, const Period* period);
/// A period of a former player's, which takes no events and writes no shared memory. [audio]
void renderer_ring_out(Renderer* renderer, const Period* period);
