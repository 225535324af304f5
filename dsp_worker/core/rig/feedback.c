#include "feedback.h"

#include "volume_fader.h"

#include <jack/midiport.h>

#include <stdlib.h>

#define NO_CONTROL UINT32_MAX

static bool is_alive(const Shared* shared, uint64_t sender, uint32_t time)
{
  return sender && llabs((int32_t)(time - (uint32_t)sender)) < shared->sample_rate / 4;
}

bool rig_feedback_is_echo(const Shared* shared, uint32_t binding, uint8_t value, uint32_t time)
{
  const RigState* rig = shared->rig;
  return is_alive(shared, atomic_load(&rig->feedback_sender), time) &&
         atomic_load(&rig->echoes[binding][value / 64]) >> (value % 64) & 1U;
}

static void restart(RigFeedback* sender, const RigMap* map)
{
  sender->map.count = map->count < MAX_RIG_BINDINGS ? map->count : MAX_RIG_BINDINGS;
  for (uint32_t i = 0; i < sender->map.count; ++i) {
    const RigBinding* binding = &map->bindings[i];
    const bool is_scene = binding->action == ACTION_SCENE;
    const bool has_state =
      is_scene || binding->action == ACTION_MUTE || binding->action == ACTION_VOLUME;
    sender->map.bindings[i] = (MidiBinding){
      .status = binding->status,
      .channel = binding->channel,
      .number = binding->number,
      .flags = is_scene || binding->toggle ? BIND_TOGGLE : 0,
      .control = has_state ? i : NO_CONTROL,
      .high = 127,
      .encoding = binding->encoding,
    };
  }
  feedback_restart(&sender->feedback, &sender->map);
}

static float value_of(const RigState* rig, const RigMap* map, uint32_t index)
{
  const RigBinding* binding = &map->bindings[index];
  if (binding->action == ACTION_VOLUME) {
    return roundf(volume_fader_position(binding, rig_state_volume(rig)));
  }
  return (binding->action == ACTION_MUTE ? rig->muted : rig->lit[index]) ? 127 : 0;
}

/// Returns whether there were any.
static bool note_moves(RigFeedback* sender, const RigMap* map, const Period* period)
{
  bool has_moved = false;
  const uint32_t count = jack_midi_get_event_count(period->control_buffer);
  jack_midi_event_t event;
  for (uint32_t i = 0; i < count && !jack_midi_event_get(&event, period->control_buffer, i); ++i) {
    ControlMessage message;
    if (!control_message_read(event.buffer, (uint32_t)event.size, &message) ||
        feedback_is_echo(&sender->feedback, &message)) {
      continue;
    }
    for (uint32_t index = 0; index < sender->map.count; ++index) {
      if (binding_matches(&sender->map.bindings[index], &message)) {
        const RigBinding* binding = &map->bindings[index];
        const bool is_new_scene = binding->action == ACTION_SCENE && !sender->values[index];
        const bool flips = message.data >= 64 && (binding->toggle || is_new_scene);
        feedback_note_move(&sender->feedback, index, &(Knob){.data = message.data}, flips);
        has_moved = true;
      }
    }
  }
  return has_moved;
}

void rig_feedback_send(RigFeedback* sender, const Shared* shared, const Period* period,
                       MidiSink sink)
{
  RigState* rig = shared->rig;
  uint64_t last = atomic_load(&rig->feedback_sender);
  const bool was_ours = last >> 32U == (uint32_t)shared->pid;
  const uint64_t own = ((uint64_t)shared->pid << 32U) | period->cycle;
  if ((!was_ours && is_alive(shared, last, period->cycle)) ||
      !atomic_compare_exchange_strong(&rig->feedback_sender, &last, own)) {
    return;
  }

  const uint32_t version = atomic_load(&rig->map_version);
  const uint32_t requests = atomic_load(&shared->shm.header->feedback_requests);
  const RigMap* map = &rig->maps[version % 2];
  if (!was_ours || version != sender->map_version || requests != sender->requests) {
    sender->map_version = version;
    sender->requests = requests;
    restart(sender, map);
  }

  // Another process may be acting on a move just now, and the old value would fight the fader.
  if (!note_moves(sender, map, period)) {
    for (uint32_t i = 0; i < sender->map.count; ++i) {
      atomic_store_explicit(&sender->values[i], value_of(rig, map, i), memory_order_relaxed);
    }
    feedback_send(&sender->feedback, sender->values, sender->map.count, period->frames,
                  shared->sample_rate, sink, period->feedback_buffer);
  }
  for (uint32_t i = 0; i < sender->map.count * 2; ++i) {
    atomic_store_explicit(&rig->echoes[i / 2][i % 2],
                          feedback_possible_echoes(&sender->feedback, i / 2, i % 2),
                          memory_order_relaxed);
  }
}
