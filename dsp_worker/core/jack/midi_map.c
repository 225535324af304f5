// The host's own MIDI port: messages that move controls, and those for the supervisor.
#include "../midi_state.h"
#include "cycle.h"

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

static void apply_binding(Engine* engine, uint32_t index, float position)
{
  Controls* controls = &engine->controls;
  const MidiBinding* binding = &controls->map.bindings[index];
  const uint32_t control = binding->control;
  const float before = controls->last_position[index];
  controls->last_position[index] = position;
  if (control >= engine->shm.control_count || atomic_load(&engine->shm.grabbed[control])) {
    return;
  }

  const float value = atomic_load(&engine->shm.values[control]);
  if (binding->flags & BIND_TOGGLE) {
    if (position > 0.5F) {
      controls_set(engine, control,
                   position_of(binding, value) < 0.5F ? binding->high : binding->low);
    }
  } else if (!(binding->flags & BIND_PICKUP) || value == controls->last_value[index] ||
             picks_up(binding, value, before, position)) {
    controls_set(engine, control, value_at(binding, position));
    controls->last_value[index] = atomic_load(&engine->shm.values[control]);
  }
}

static void apply_gesture(Engine* engine, const Gesture* gesture)
{
  const MidiMap* map = &engine->controls.map;
  for (uint32_t i = 0; i < map->count && i < MAX_BINDINGS; ++i) {
    const MidiBinding* binding = &map->bindings[i];
    if (binding->status == gesture->status && binding->number == gesture->number &&
        (binding->channel == ANY_CHANNEL || binding->channel == gesture->channel)) {
      apply_binding(engine, i, gesture->position);
    }
  }
}

void midi_map_obey(Engine* engine, const uint8_t* message, uint32_t size)
{
  Controls* controls = &engine->controls;
  if (control_block_fetch_map(&engine->shm, &controls->map, &controls->map_version)) {
    for (uint32_t i = 0; i < MAX_BINDINGS; ++i) {
      controls->last_position[i] = -1;
      controls->last_value[i] = NAN;
    }
  }

  const uint8_t kind = midi_kind(message, size);
  Gesture gesture;
  const bool is_gesture = kind && read_gesture(message, kind, &gesture);
  if (kind == LV2_MIDI_MSG_PGM_CHANGE || (is_gesture && engine->shm.header->learning)) {
    ring_write(&engine->shm.dsp_to_supervisor, TAG_CONTROL_MIDI, message, size);
    engine_notify(engine, NOTICE_CONTROL_MIDI);
  }
  if (is_gesture) {
    apply_gesture(engine, &gesture);
  }
}

void midi_map_apply(Engine* engine, const Period* period)
{
  void* buffer = period->client->control_buffer;
  const uint32_t count = jack_midi_get_event_count(buffer);
  jack_midi_event_t event;
  for (uint32_t i = 0; i < count && !jack_midi_event_get(&event, buffer, i); ++i) {
    midi_map_obey(engine, event.buffer, (uint32_t)event.size);
  }
}
