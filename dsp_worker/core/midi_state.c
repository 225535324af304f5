#include "midi_state.h"

#include <lv2/midi/midi.h>

#include <string.h>

#define PEDAL_DOWN 64
#define NO_PARAMETER 127

typedef struct {
  MidiSink sink;
  void* context;
  uint8_t channel;
} Output;

static uint32_t size_of(uint8_t kind)
{
  return kind == LV2_MIDI_MSG_PGM_CHANGE || kind == LV2_MIDI_MSG_CHANNEL_PRESSURE ? 2 : 3;
}

/// What a player's hands and feet do, as opposed to a setting of the instrument.
static bool is_gesture(unsigned controller)
{
  return controller == LV2_MIDI_CTL_MSB_MODWHEEL || controller == LV2_MIDI_CTL_MSB_BREATH ||
         controller == LV2_MIDI_CTL_MSB_EXPRESSION ||
         (controller >= LV2_MIDI_CTL_SUSTAIN && controller <= LV2_MIDI_CTL_HOLD2);
}

static void send(const Output* output, uint8_t kind, unsigned first, unsigned second)
{
  const uint8_t message[] = {kind | output->channel, (uint8_t)first, (uint8_t)second};
  output->sink(output->context, message, size_of(kind));
}

static bool is_down(const MidiChannelState* channel, uint8_t pedal)
{
  return channel->controller[pedal] > PEDAL_DOWN;
}

bool midi_is_data(const uint8_t* bytes, uint32_t size)
{
  uint8_t all = 0;
  for (uint32_t i = 0; i < size; ++i) {
    all |= bytes[i];
  }
  return all < 128;
}

static bool is_whole_system_message(const uint8_t* message, uint32_t size)
{
  if (message[0] == LV2_MIDI_MSG_SYSTEM_EXCLUSIVE) {
    return size > 1 && message[size - 1] == MIDI_END_OF_SYSEX &&
           midi_is_data(message + 1, size - 2);
  }
  static const uint8_t sizes[16] = {0, 2, 3, 2, 0, 0, 1, 0, 1, 0, 1, 1, 1, 0, 1, 1}; // 0: undefined
  return size == sizes[message[0] & 0x0FU] && midi_is_data(message + 1, size - 1);
}

uint8_t midi_kind(const uint8_t* message, uint32_t size)
{
  const uint8_t kind = size ? message[0] & 0xF0U : 0;
  if (kind == LV2_MIDI_MSG_SYSTEM_EXCLUSIVE) {
    return is_whole_system_message(message, size) ? message[0] : LV2_MIDI_MSG_INVALID;
  }
  if (kind < LV2_MIDI_MSG_NOTE_OFF || size != size_of(kind) ||
      !midi_is_data(message + 1, size - 1)) {
    return LV2_MIDI_MSG_INVALID;
  }
  return kind == LV2_MIDI_MSG_NOTE_ON && !message[2] ? LV2_MIDI_MSG_NOTE_OFF : kind;
}

void midi_normalize(uint8_t* message, uint32_t size)
{
  if (midi_kind(message, size) == LV2_MIDI_MSG_NOTE_OFF) {
    message[0] = LV2_MIDI_MSG_NOTE_OFF | (message[0] & 0x0FU);
  }
}

static void follow_controller(MidiChannelState* channel, uint8_t number, uint8_t value)
{
  uint8_t* controller = channel->controller;
  if (number == LV2_MIDI_CTL_RESET_CONTROLLERS) {
    for (unsigned each = 0; each < 128; ++each) {
      controller[each] = is_gesture(each) ? 0 : controller[each];
    }
    channel->bend = channel->pressure = 0;
    channel->deselected = true;
  } else if (value == NO_PARAMETER &&
             (number == LV2_MIDI_CTL_RPN_LSB || number == LV2_MIDI_CTL_RPN_MSB)) {
    channel->deselected = true; // What was entered before, such as a bend range, still holds.
  } else if (number == LV2_MIDI_CTL_MSB_DATA_ENTRY || number == LV2_MIDI_CTL_LSB_DATA_ENTRY) {
    controller[number] = channel->deselected ? controller[number] : value + 1;
  } else if (number >= LV2_MIDI_CTL_ALL_SOUNDS_OFF && number != LV2_MIDI_CTL_LOCAL_CONTROL_SWITCH) {
    memset(channel->velocity, 0, sizeof(channel->velocity));
    memset(channel->sustained, 0, sizeof(channel->sustained));
  } else if (number >= LV2_MIDI_CTL_NRPN_LSB && number <= LV2_MIDI_CTL_RPN_MSB) {
    // Data that was meant for the last parameter must not be replayed to this one.
    const uint8_t other =
      number < LV2_MIDI_CTL_RPN_LSB ? LV2_MIDI_CTL_RPN_LSB : LV2_MIDI_CTL_NRPN_LSB;
    controller[other] = controller[other + 1] = 0;
    controller[LV2_MIDI_CTL_MSB_DATA_ENTRY] = controller[LV2_MIDI_CTL_LSB_DATA_ENTRY] = 0;
    channel->deselected = false;
    controller[number] = value + 1;
  } else if (number != LV2_MIDI_CTL_DATA_INCREMENT && number != LV2_MIDI_CTL_DATA_DECREMENT) {
    controller[number] = value + 1;
  }

  if (!is_down(channel, LV2_MIDI_CTL_SUSTAIN)) {
    memset(channel->sustained, 0, sizeof(channel->sustained));
  }
}

void midi_state_follow(MidiState* midi, const uint8_t* message, uint32_t size)
{
  const uint8_t kind = midi_kind(message, size);
  if (kind == LV2_MIDI_MSG_INVALID || kind >= LV2_MIDI_MSG_SYSTEM_EXCLUSIVE) {
    return;
  }

  MidiChannelState* channel = &midi->channels[message[0] & 0x0FU];
  const uint8_t first = message[1];
  channel->used = true;
  if (kind == LV2_MIDI_MSG_NOTE_ON) {
    channel->velocity[first] = message[2];
    channel->sustained[first] = 0;
  } else if (kind == LV2_MIDI_MSG_NOTE_OFF) {
    if (channel->velocity[first] && is_down(channel, LV2_MIDI_CTL_SUSTAIN)) {
      channel->sustained[first] = channel->velocity[first];
    }
    channel->velocity[first] = 0;
  } else if (kind == LV2_MIDI_MSG_CONTROLLER) {
    follow_controller(channel, first, message[2]);
  } else if (kind == LV2_MIDI_MSG_BENDER) {
    channel->bend = (uint16_t)((message[2] << 7U) + first + 1);
  } else if (kind == LV2_MIDI_MSG_CHANNEL_PRESSURE) {
    channel->pressure = first + 1;
  } else if (kind == LV2_MIDI_MSG_PGM_CHANGE) {
    channel->program = first + 1;
  }
}

static void replay_controllers(const MidiChannelState* channel, const Output* output)
{
  // A parameter must be selected before its data is entered.
  for (unsigned number = LV2_MIDI_CTL_RPN_MSB; number >= LV2_MIDI_CTL_NRPN_LSB; --number) {
    if (channel->controller[number]) {
      send(output, LV2_MIDI_MSG_CONTROLLER, number, channel->controller[number] - 1U);
    }
  }
  for (unsigned number = 0; number < 128; ++number) {
    const bool selects = number >= LV2_MIDI_CTL_NRPN_LSB && number <= LV2_MIDI_CTL_RPN_MSB;
    if (channel->controller[number] && !selects) {
      send(output, LV2_MIDI_MSG_CONTROLLER, number, channel->controller[number] - 1U);
    }
  }
  if (channel->deselected) {
    send(output, LV2_MIDI_MSG_CONTROLLER, LV2_MIDI_CTL_RPN_MSB, NO_PARAMETER);
    send(output, LV2_MIDI_MSG_CONTROLLER, LV2_MIDI_CTL_RPN_LSB, NO_PARAMETER);
  }
  if (channel->program) {
    send(output, LV2_MIDI_MSG_PGM_CHANGE, channel->program - 1U, 0);
  }
  if (channel->bend) {
    send(output, LV2_MIDI_MSG_BENDER, (channel->bend - 1U) & 127U, (channel->bend - 1U) >> 7U);
  }
  if (channel->pressure) {
    send(output, LV2_MIDI_MSG_CHANNEL_PRESSURE, channel->pressure - 1U, 0);
  }
}

void midi_state_forget(MidiState* midi, bool settings_too)
{
  for (MidiChannelState* channel = midi->channels; channel < midi->channels + 16; ++channel) {
    channel->program = 0;
    for (unsigned number = 0; channel->used && settings_too && number < 128; ++number) {
      channel->controller[number] = is_gesture(number) ? channel->controller[number] : 0;
    }
  }
}

void midi_state_subtract(MidiState* midi, const MidiState* other)
{
  for (size_t i = 0; i < 16 * 128; ++i) {
    const MidiChannelState* theirs = &other->channels[i / 128];
    const uint8_t number = i % 128;
    midi->channels[i / 128].velocity[number] *= !theirs->velocity[number];
    midi->channels[i / 128].controller[number] *= !is_down(theirs, number);
  }
}

void midi_state_replay(const MidiState* midi, MidiSink sink, void* context)
{
  for (Output output = {sink, context, 0}; output.channel < 16; ++output.channel) {
    const MidiChannelState* channel = &midi->channels[output.channel];
    if (!channel->used) {
      continue;
    }
    replay_controllers(channel, &output);
    for (unsigned key = 0; key < 128; ++key) {
      if (channel->velocity[key]) {
        send(&output, LV2_MIDI_MSG_NOTE_ON, key, channel->velocity[key]);
      } else if (channel->sustained[key]) {
        send(&output, LV2_MIDI_MSG_NOTE_ON, key, channel->sustained[key]);
        send(&output, LV2_MIDI_MSG_NOTE_OFF, key, 0);
      }
    }
  }
}

void midi_state_release(MidiState* midi, MidiSink sink, void* context)
{
  static const uint8_t pedals[] = {LV2_MIDI_CTL_SUSTAIN, LV2_MIDI_CTL_SOSTENUTO};
  for (Output output = {sink, context, 0}; output.channel < 16; ++output.channel) {
    MidiChannelState* channel = &midi->channels[output.channel];
    if (!channel->used) {
      continue;
    }
    for (unsigned key = 0; key < 128; ++key) {
      if (channel->velocity[key]) {
        channel->velocity[key] = 0;
        send(&output, LV2_MIDI_MSG_NOTE_OFF, key, 0);
      }
    }
    for (size_t i = 0; i < sizeof(pedals); ++i) {
      if (is_down(channel, pedals[i])) {
        follow_controller(channel, pedals[i], 0);
        send(&output, LV2_MIDI_MSG_CONTROLLER, pedals[i], 0);
      }
    }
  }
}

void midi_state_panic(MidiState* midi, MidiSink sink, void* context)
{
  midi_state_release(midi, sink, context);
  for (Output output = {sink, context, 0}; output.channel < 16; ++output.channel) {
    send(&output, LV2_MIDI_MSG_CONTROLLER, LV2_MIDI_CTL_ALL_NOTES_OFF, 0);
    send(&output, LV2_MIDI_MSG_CONTROLLER, LV2_MIDI_CTL_ALL_SOUNDS_OFF, 0);
  }
}
