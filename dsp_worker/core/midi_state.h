// Follows a MIDI stream, so that another instance can be brought to the same point. Real-time safe.
#pragma once

#include "../../shm/protocol.h"

typedef void (*MidiSink)(void* context, const uint8_t* message, uint32_t size);

/// The message's status without its channel; a note on of velocity 0 counts as a note off.
uint8_t midi_kind(const uint8_t* message, uint32_t size);
/// LV2 has no note on of velocity 0.
void midi_normalize(uint8_t* message, uint32_t size);

void midi_state_follow(MidiState* state, const uint8_t* message, uint32_t size);
/// Forgets the program, and perhaps every controller that is a setting and not a gesture.
void midi_state_forget(MidiState* state, bool settings_too);
/// Forgets the keys and pedals that are also down in `other`.
void midi_state_subtract(MidiState* state, const MidiState* other);
/// Sends controllers, program, bend and pressure, and then the notes that sound.
void midi_state_replay(const MidiState* state, MidiSink sink, void* context);
/// Sends what ends every note that sounds, and forgets those notes.
void midi_state_release(MidiState* state, MidiSink sink, void* context);
/// The same, and then tells all channels to fall silent, in case we missed a note.
void midi_state_panic(MidiState* state, MidiSink sink, void* context);
