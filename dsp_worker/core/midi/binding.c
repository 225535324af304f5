#include "binding.h"

/// How near a knob must come to a control's value to pick it up: one step and a little.
#define PICKUP_REACH (1.5F / 127)
#define TOP_7_BITS 127
#define TOP_14_BITS 16383
#define BEND_CENTRE 8192

bool control_message_read(const uint8_t* bytes, uint32_t size, ControlMessage* message)
{
  const uint8_t kind = midi_kind(bytes, size);
  const uint8_t channel = kind ? bytes[0] & 0x0FU : 0;
  if (kind == LV2_MIDI_MSG_NOTE_ON || kind == LV2_MIDI_MSG_NOTE_OFF) {
    const uint16_t data = kind == LV2_MIDI_MSG_NOTE_ON ? TOP_7_BITS : 0;
    *message = (ControlMessage){LV2_MIDI_MSG_NOTE_ON, channel, bytes[1], data};
  } else if (kind == LV2_MIDI_MSG_CONTROLLER) {
    *message = (ControlMessage){kind, channel, bytes[1], bytes[2]};
  } else if (kind == LV2_MIDI_MSG_BENDER) {
    *message = (ControlMessage){kind, channel, 0, (uint16_t)((bytes[2] << 7U) | bytes[1])};
  } else {
    return false;
  }
  return true;
}

bool binding_matches(const MidiBinding* binding, const ControlMessage* message)
{
  const bool is_fine_half = binding->encoding == ENCODING_14_BIT &&
                            message->number == binding->number + FINE_CONTROLLER_OFFSET;
  return binding->status == message->status &&
         (binding->number == message->number || is_fine_half) &&
         (binding->channel == ANY_CHANNEL || binding->channel == message->channel);
}

static float value_at(const MidiBinding* binding, float position)
{
  if (position >= 1) {
    return binding->high;
  }
  const float value = binding->flags & BIND_LOGARITHMIC
                        ? binding->low * powf(binding->high / binding->low, position)
                        : binding->low + ((binding->high - binding->low) * position);
  return binding->flags & BIND_INTEGER ? roundf(value) : value;
}

static float within_travel(float position)
{
  return fminf(fmaxf(position, 0), 1);
}

static float position_of(const MidiBinding* binding, float value)
{
  return within_travel(binding->flags & BIND_LOGARITHMIC
                         ? logf(value / binding->low) / logf(binding->high / binding->low)
                         : (value - binding->low) / (binding->high - binding->low));
}

static float position_at(const MidiBinding* binding, uint16_t data)
{
  if (binding->status == LV2_MIDI_MSG_BENDER) {
    // The wheel at rest must give exactly the middle.
    const float bend = (float)data - BEND_CENTRE;
    return 0.5F + (bend / (bend < 0 ? TOP_14_BITS + 1 : TOP_14_BITS - 1));
  }
  return (float)data / (binding_has_14_bits(binding) ? TOP_14_BITS : TOP_7_BITS);
}

uint16_t binding_data_for(const MidiBinding* binding, float value)
{
  float position = position_of(binding, value);
  if (binding->flags & BIND_TOGGLE || binding->status == LV2_MIDI_MSG_NOTE_ON) {
    position = roundf(position);
  }
  return (uint16_t)lroundf(position * (binding_has_14_bits(binding) ? TOP_14_BITS : TOP_7_BITS));
}

/// A controller may leave out either half. New high bits clear the low, as MIDI 1.0 says.
static uint16_t join_halves(const MidiBinding* binding, const Knob* knob,
                            const ControlMessage* message, float value)
{
  const bool is_known = knob->position >= 0;
  if (message->number == binding->number) {
    return is_known && knob->data >> 7U == message->data ? knob->data : message->data << 7U;
  }
  const uint16_t before = is_known ? knob->data : binding_data_for(binding, value);
  return (before & ~TOP_7_BITS) | message->data;
}

int encoder_clicks(unsigned encoding, int data)
{
  if (encoding == ENCODING_OFFSET) {
    return data - 64;
  }
  if (data < 64) {
    return data;
  }
  return encoding == ENCODING_SIGN_BIT ? 64 - data : data - 128;
}

static bool turn_encoder(const MidiBinding* binding, Knob* knob, int clicks, float* value)
{
  if (!clicks) {
    return false;
  }
  // Its own position, while that holds, lets clicks add up on a control that takes whole numbers.
  const float from = *value == knob->value ? knob->position : position_of(binding, *value);
  const float reach = from + ((float)clicks / (float)binding->steps);
  // Rounding errors must not leave it a hair short of either end.
  const float hair = 0.01F / (float)binding->steps;
  knob->position = reach < hair ? 0 : reach > 1 - hair ? 1 : reach;
  *value = value_at(binding, knob->position);
  return true;
}

static bool picks_up(const MidiBinding* binding, float value, float before, float now)
{
  const float goal = position_of(binding, value);
  return fabsf(now - goal) <= PICKUP_REACH || (before >= 0 && (before - goal) * (now - goal) <= 0);
}

bool binding_apply(const MidiBinding* binding, Knob* knob, const ControlMessage* message,
                   float* value)
{
  if (binding_is_relative(binding)) {
    return turn_encoder(binding, knob, encoder_clicks(binding->encoding, message->data), value);
  }

  const float before = knob->position;
  knob->data = binding->encoding == ENCODING_14_BIT ? join_halves(binding, knob, message, *value)
                                                    : message->data;
  knob->position = position_at(binding, knob->data);
  if (binding->flags & BIND_TOGGLE) {
    if (knob->position <= 0.5F) {
      return false;
    }
    *value = position_of(binding, *value) < 0.5F ? binding->high : binding->low;
    return true;
  }
  if (binding->flags & BIND_PICKUP && *value != knob->value &&
      !picks_up(binding, *value, before, knob->position)) {
    return false;
  }
  *value = value_at(binding, knob->position);
  return true;
}
