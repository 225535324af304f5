/* MIDI from the plugin to JACK.

   The handover state holds what has really gone out, so that any later player can end the notes. */
#pragma once

#include "controls.h"

typedef struct {
  const Shared* shared;
  const Controls* controls;
  uint32_t* last_frame; ///< By port: of the last event written, since JACK needs them in order
  MidiState* inherited; ///< By MIDI output: what sounded when we took over from a death
  uint32_t periods_to_repeat; ///< Until the note offs for that go out a second time
} MidiOut;

void midi_out_init(MidiOut* out, const Shared* shared, const Controls* controls); // [main]
/// For taking over in a period that may not reach those downstream. [audio]
void midi_out_inherit(MidiOut* out);
void midi_out_clear(MidiOut* out, const Period* period); // [audio, signal-safe]
/// Ends the notes that sound downstream. [audio]
void midi_out_release(MidiOut* out, const Period* period, bool panic);
void midi_out_begin_period(MidiOut* out, const Period* period); // [audio]
/// In a bypass, sends on what the plugin is about to get, so that a split holds. [audio]
void midi_out_pass_through(MidiOut* out, const Block* block);
/// [audio]
void midi_out_write(MidiOut* out, const Block* block, uint32_t port, const LV2_Atom_Event* event);
/// Adds what was written to the handover state. [audio]
void midi_out_commit(const MidiOut* out, const Period* period);
