#include "midi_map.h"

#include <jack/midiport.h>

static void follow_map(MidiMapper* mapper)
{
  if (control_block_fetch_map(&mapper->shared->shm, &mapper->map, &mapper->version)) {
    for (uint32_t i = 0; i < MAX_BINDINGS; ++i) {
      mapper->knobs[i] = UNTOUCHED_KNOB;
    }
    feedback_restart(&mapper->feedback, &mapper->map);
  }
}

static void apply_binding(MidiMapper* mapper, uint32_t index, const ControlMessage* message)
{
  const ControlBlock* shm = &mapper->shared->shm;
  const MidiBinding* binding = &mapper->map.bindings[index];
  const uint32_t control = binding->control;
  if (control >= shm->control_count) {
    return;
  }

  Knob* knob = &mapper->knobs[index];
  float value = atomic_load(&shm->values[control]);
  const bool sets =
    binding_apply(binding, knob, message, &value) && !atomic_load(&shm->grabbed[control]);
  if (sets) {
    controls_set(mapper->controls, control, value);
    knob->value = atomic_load(&shm->values[control]);
  }
  feedback_note_move(&mapper->feedback, index, knob, sets);
}

static void tell_supervisor(const MidiMapper* mapper, const uint8_t* message, uint32_t size)
{
  ring_write(&mapper->shared->shm.dsp_to_supervisor, TAG_CONTROL_MIDI, message, size);
  notify(mapper->shared, NOTICE_CONTROL_MIDI);
}

static bool selects_bank(const ControlMessage* message)
{
  return message->status == LV2_MIDI_MSG_CONTROLLER &&
         (message->number == LV2_MIDI_CTL_MSB_BANK || message->number == LV2_MIDI_CTL_LSB_BANK);
}

void midi_map_message(MidiMapper* mapper, const uint8_t* bytes, uint32_t size)
{
  follow_map(mapper);
  if (midi_kind(bytes, size) == LV2_MIDI_MSG_PGM_CHANGE) {
    tell_supervisor(mapper, bytes, size);
  }
  ControlMessage message;
  if (!control_message_read(bytes, size, &message) ||
      (mapper->feedback_requests && feedback_is_echo(&mapper->feedback, &message))) {
    return;
  }

  if (mapper->shared->shm.header->learning || selects_bank(&message)) {
    tell_supervisor(mapper, bytes, size);
  }
  for (uint32_t i = 0; i < mapper->map.count && i < MAX_BINDINGS; ++i) {
    if (binding_matches(&mapper->map.bindings[i], &message)) {
      apply_binding(mapper, i, &message);
    }
  }
}

static void to_controller(void* buffer, const uint8_t* message, uint32_t size)
{
  // Ask first, because libjack formats an error, on this thread, when it has no room.
  if (size <= jack_midi_max_event_size(buffer)) {
    jack_midi_event_write(buffer, 0, message, size);
  }
}

static void send_feedback(MidiMapper* mapper, const Period* period)
{
  const Shared* shared = mapper->shared;
  const uint32_t requests = atomic_load(&shared->shm.header->feedback_requests);
  follow_map(mapper);
  if (requests != mapper->feedback_requests) {
    mapper->feedback_requests = requests;
    feedback_restart(&mapper->feedback, &mapper->map);
  }
  feedback_send(&mapper->feedback, shared->shm.values, shared->shm.control_count, period->frames,
                shared->sample_rate, to_controller, period->feedback_buffer);
  if (shared->rig->in_use) {
    rig_feedback_send(&mapper->rig_feedback, shared, period, to_controller);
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
  if (period->feedback_buffer) {
    send_feedback(mapper, period);
  }
}
