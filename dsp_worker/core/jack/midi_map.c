#include "midi_map.h"

#include "../midi_state.h"

#include <jack/midiport.h>
#include <lv2/midi/midi.h>

#include <math.h>

/// How near a knob must come to a control's value to pick it up: one step and a little.
#define PICKUP_REACH (1.5F / 127)

typedef struct {
  uint8_t status; ///< A note off counts as a note on at position 0
  uint8_t channel;
  uint8_t number;
  float position; ///< From 0 to 1
} Gesture;

static bool read_gesture(const uint8_t* message, uint8_t kind, Gesture* gesture)
{
  const uint8_t channel = message[0] & 0x0FU;
  if (kind == LV2_MIDI_MSG_NOTE_ON || kind == LV2_MIDI_MSG_NOTE_OFF) {
    *gesture = (Gesture){LV2_MIDI_MSG_NOTE_ON, channel, message[1], kind == LV2_MIDI_MSG_NOTE_ON};
  } else if (kind == LV2_MIDI_MSG_CONTROLLER) {
    *gesture = (Gesture){kind, channel, message[1], (float)message[2] / 127};
  } else if (kind == LV2_MIDI_MSG_BENDER) {
    // The wheel at rest is 8192, which must give exactly the middle.
    const float bend = (float)((message[2] << 7U) | message[1]) - 8192;
    *gesture = (Gesture){kind, channel, 0, 0.5F + (bend / (bend < 0 ? 16384 : 16382))};
  } else {
    return false;
  }
  return true;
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

static float position_of(const MidiBinding* binding, float value)
{
  const float position = binding->flags & BIND_LOGARITHMIC
                           ? logf(value / binding->low) / logf(binding->high / binding->low)
                           : (value - binding->low) / (binding->high - binding->low);
  return fminf(fmaxf(position, 0), 1);
}

static bool picks_up(const MidiBinding* binding, float value, float before, float now)
{
  const float goal = position_of(binding, value);
  return fabsf(now - goal) <= PICKUP_REACH || (before >= 0 && (before - goal) * (now - goal) <= 0);
}

static void apply_binding(MidiMapper* mapper, uint32_t index, float position)
{
  const MidiBinding* binding = &mapper->map.bindings[index];
  const uint32_t control = binding->control;
  const float before = mapper->last_position[index];
  mapper->last_position[index] = position;
  if (control >= mapper->shared->shm.control_count ||
      atomic_load(&mapper->shared->shm.grabbed[control])) {
    return;
  }

  const float value = atomic_load(&mapper->shared->shm.values[control]);
  if (binding->flags & BIND_TOGGLE) {
    if (position > 0.5F) {
      controls_set(mapper->controls, control,
                   position_of(binding, value) < 0.5F ? binding->high : binding->low);
    }
  } else if (!(binding->flags & BIND_PICKUP) || value == mapper->last_value[index] ||
             picks_up(binding, value, before, position)) {
    controls_set(mapper->controls, control, value_at(binding, position));
    mapper->last_value[index] = atomic_load(&mapper->shared->shm.values[control]);
  }
}

static void apply_gesture(MidiMapper* mapper, const Gesture* gesture)
{
  const MidiMap* map = &mapper->map;
  for (uint32_t i = 0; i < map->count && i < MAX_BINDINGS; ++i) {
    const MidiBinding* binding = &map->bindings[i];
    if (binding->status == gesture->status && binding->number == gesture->number &&
        (binding->channel == ANY_CHANNEL || binding->channel == gesture->channel)) {
      apply_binding(mapper, i, gesture->position);
    }
  }
}

void midi_map_message(MidiMapper* mapper, const uint8_t* message, uint32_t size)
{
  if (control_block_fetch_map(&mapper->shared->shm, &mapper->map, &mapper->version)) {
    for (uint32_t i = 0; i < MAX_BINDINGS; ++i) {
      mapper->last_position[i] = -1;
      mapper->last_value[i] = NAN;
    }
  }

  const uint8_t kind = midi_kind(message, size);
  Gesture gesture;
  const bool is_gesture = kind && read_gesture(message, kind, &gesture);
  const bool is_bank = kind == LV2_MIDI_MSG_CONTROLLER &&
                       (message[1] == LV2_MIDI_CTL_MSB_BANK || message[1] == LV2_MIDI_CTL_LSB_BANK);
  if (kind == LV2_MIDI_MSG_PGM_CHANGE || is_bank ||
      (is_gesture && mapper->shared->shm.header->learning)) {
    ring_write(&mapper->shared->shm.dsp_to_supervisor, TAG_CONTROL_MIDI, message, size);
    notify(mapper->shared, NOTICE_CONTROL_MIDI);
  }
  if (is_gesture) {
    apply_gesture(mapper, &gesture);
  }
}

void midi_map_period(MidiMapper* mapper, const Period* period)
{
  void* buffer = period->control_buffer;
  const uint32_t count = jack_midi_get_event_count(buffer);
  jack_midi_event_t event;
  for (uint32_t i = 0; i < count && !jack_midi_event_get(&event, buffer, i); ++i) {
    midi_map_message(mapper, event.buffer, (uint32_t)event.size);
  }
}
