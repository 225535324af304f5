// How a knob, an encoder or a switch moves the control that it is bound to, and the reverse.
#pragma once

#include "../midi_state.h"

#include <lv2/midi/midi.h>

#include <math.h>

/// The low bits of a 14-bit controller come this many numbers above its high bits.
#define FINE_CONTROLLER_OFFSET 32

/// A message that can be bound.
typedef struct {
  uint8_t status; ///< A note off counts as a note on with `data` 0
  uint8_t channel;
  uint8_t number;
  uint16_t data; ///< 14 bits for pitch bend, and otherwise 7. A note that is down gives 127.
} ControlMessage;

/// What is known of the hardware behind a binding.
typedef struct {
  float position; ///< From 0 to 1; negative before it has moved
  float value;    ///< That it set; NaN until it picks up
  uint16_t data;  ///< Its last message, or both halves of a 14-bit controller
} Knob;

#define UNTOUCHED_KNOB ((Knob){.position = -1, .value = NAN})

/// False if it is not of a kind that can be bound. [any]
bool control_message_read(const uint8_t* bytes, uint32_t size, ControlMessage* message);
bool binding_matches(const MidiBinding* binding, const ControlMessage* message); // [any]
/// Follows the knob. Returns whether it has changed `value`, which is the control's. [any]
bool binding_apply(const MidiBinding* binding, Knob* knob, const ControlMessage* message,
                   float* value);
/// How far an encoder says that it has turned, up or down. [any]
int encoder_clicks(unsigned encoding, int data);
/// The `data` that stands for a value. [any]
uint16_t binding_data_for(const MidiBinding* binding, float value);

/// [any]
static inline bool binding_has_14_bits(const MidiBinding* binding)
{
  return binding->status == LV2_MIDI_MSG_BENDER || binding->encoding == ENCODING_14_BIT;
}

/// [any]
static inline bool binding_is_relative(const MidiBinding* binding)
{
  return binding->encoding >= ENCODING_TWOS_COMPLEMENT;
}
