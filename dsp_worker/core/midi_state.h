// Follows a MIDI stream, so that another instance can be brought to the same point.
#pragma once

#include "../../shm/protocol.h"

#define MIDI_END_OF_SYSEX 0xF7

typedef void (*MidiSink)(void* context, const uint8_t* message, uint32_t size);

/// Whether none of the bytes is a status byte. [any]
bool midi_is_data(const uint8_t* bytes, uint32_t size);
/** The status without its channel, or 0 for anything but one whole and valid message.
    A note on of velocity 0 counts as a note off. [any] */
uint8_t midi_kind(const uint8_t* message, uint32_t size);
/// LV2 has no note on of velocity 0. [any]
void midi_normalize(uint8_t* message, uint32_t size);

void midi_state_follow(MidiState* midi, const uint8_t* message, uint32_t size); // [any]
/// Forgets the program, and perhaps every controller that is a setting and not a gesture. [any]
void midi_state_forget(MidiState* midi, bool settings_too);
/// Forgets the keys and pedals that are also down in `other`. [any]
void midi_state_subtract(MidiState* midi, const MidiState* other);
/// Sends controllers, program, bend and pressure, and then the notes that sound. [any]
void midi_state_replay(const MidiState* midi, MidiSink sink, void* context);
/// Sends what ends every note that sounds, and forgets those notes. [any]
void midi_state_release(MidiState* midi, MidiSink sink, void* context);
/// The same, and then tells all channels to fall silent, in case we missed a note. [any]
void midi_state_panic(MidiState* midi, MidiSink sink, void* context);
