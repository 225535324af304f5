// Atoms from the UI and the supervisor to the plugin, and the plugin's atoms to whoever wants them.
#pragma once

#include "midi_out.h"

typedef struct {
  Shared* shared;
  bool has_parameters;
  bool get_due; ///< A new instance is asked for its parameters, so that the UI is right again
} Events;

/// Everything goes in at frame 0, so this comes ahead of JACK's MIDI. [audio]
void events_feed(Events* events);
void events_drain(const Events* events, MidiOut* midi_out, const Block* block); // [audio]
