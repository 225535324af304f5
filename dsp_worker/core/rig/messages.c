#include "messages.h"

#include "feedback.h"
#include "volume_fader.h"

#include <jack/midiport.h>
#include <lv2/midi/midi.h>

#include <math.h>

#define HALF_WAY 64

typedef struct {
  const uint8_t* bytes;
  uint8_t status; ///< A note off counts as a note on with a value of 0
  uint8_t value;
  uint32_t time; ///< JACK's frame time
} Message;

/// One look into the port's buffer.
typedef struct {
  Shared* shared;
  uint32_t lateness;                    ///< The buffer may be older than its cycle by these frames
  uint64_t last_stamp[MESSAGE_CLASSES]; ///< As in the rig's state, but of this buffer
} Reading;

/// A message is known by its frame, and by how many of its class came before it in that frame.
static bool is_first_to_hear(Reading* reading, uint32_t class, uint32_t time)
{
  const Shared* shared = reading->shared;
  const uint64_t previous = reading->last_stamp[class];
  const uint64_t stamp = previous >> 32U == time ? previous + 1 : ((uint64_t)time << 32U) + 1;
  const uint64_t earliest = stamp - ((uint64_t)reading->lateness << 32U);
  const uint64_t one_second = (uint64_t)shared->sample_rate << 32U;
  reading->last_stamp[class] = stamp;

  _Atomic uint64_t* last = &shared->rig->last_message[class];
  uint64_t seen = atomic_load(last);
  while (seen == previous || seen - earliest >= one_second) {
    if (atomic_compare_exchange_strong(last, &seen, stamp)) {
      return true;
    }
  }
  return false;
}

static void post(const Shared* shared, RigEventKind kind, uint32_t value, uint32_t time)
{
  event_log_append(&shared->rig->events, (LogEvent){kind, value, time});
}

static void tell_supervisor(Shared* shared, uint32_t kind, const Message* message)
{
  const uint32_t value = ((uint32_t)message->bytes[0] << 8U) | message->bytes[1];
  event_log_append(&shared->rig->to_supervisor, (LogEvent){kind, value, message->time});
  notify(shared, NOTICE_CONTROL_MIDI);
}

static float volume_at(const RigState* rig, const RigBinding* binding, uint8_t value)
{
  if (binding->encoding == ENCODING_7_BIT) {
    return volume_fader_decibels(binding, value);
  }
  const float position = volume_fader_position(binding, rig_state_volume(rig));
  return volume_fader_decibels(binding,
                               roundf(position) + (float)encoder_clicks(binding->encoding, value));
}

static void press(Shared* shared, RigAction action, const Message* message)
{
  if (action == ACTION_SCENE) {
    tell_supervisor(shared, MESSAGE_FOR_SCENE, message);
  } else if (action == ACTION_TAP) {
    post(shared, EVENT_TAP, 0, (uint32_t)((uint64_t)message->time * 1000000 / shared->sample_rate));
  } else if (action == ACTION_START) {
    post(shared, EVENT_START, 0, 0);
  } else if (action == ACTION_STOP) {
    post(shared, EVENT_STOP, 0, 0);
  } else if (action == ACTION_PANIC) {
    post(shared, EVENT_PANIC, 0, 0);
  } else if (action == ACTION_MUTE) {
    atomic_store(&shared->rig->muted, !atomic_load(&shared->rig->muted));
  }
}

static bool matches(const RigBinding* binding, const Message* message)
{
  return binding->status == message->status && binding->number == message->bytes[1] &&
         (binding->channel == ANY_CHANNEL || binding->channel == (message->bytes[0] & 0x0FU));
}

static bool is_echo(const Shared* shared, const Message* message)
{
  const RigMap* map = &shared->rig->maps[atomic_load(&shared->rig->map_version) % 2];
  for (uint32_t i = 0; i < map->count && i < MAX_RIG_BINDINGS; ++i) {
    if (matches(&map->bindings[i], message) &&
        rig_feedback_is_echo(shared, i, message->value, message->time)) {
      return true;
    }
  }
  return false;
}

static void apply_map(Shared* shared, const Message* message)
{
  RigState* rig = shared->rig;
  const RigMap* map = &rig->maps[atomic_load(&rig->map_version) % 2];
  for (uint32_t i = 0; i < map->count && i < MAX_RIG_BINDINGS; ++i) {
    const RigBinding* binding = &map->bindings[i];
    if (!matches(binding, message)) {
      continue;
    }
    if (binding->action == ACTION_VOLUME) {
      rig_state_set_volume(rig, volume_at(rig, binding, message->value));
    } else if (binding->action == ACTION_MUTE && !binding->toggle) {
      atomic_store(&rig->muted, message->value >= HALF_WAY);
    } else if (message->value >= HALF_WAY) {
      press(shared, binding->action, message);
    }
  }
}

static void read_switch(Reading* reading, const uint8_t* bytes, uint8_t kind, uint32_t time)
{
  const bool is_note = kind != LV2_MIDI_MSG_CONTROLLER;
  const uint8_t value = !is_note ? bytes[2] : kind == LV2_MIDI_MSG_NOTE_ON ? 127 : 0;
  const Message message = {bytes, is_note ? LV2_MIDI_MSG_NOTE_ON : kind, value, time};
  if (!is_first_to_hear(reading, 1 + (bytes[1] + (is_note * 128U)) % (MESSAGE_CLASSES - 1), time) ||
      is_echo(reading->shared, &message)) {
    return;
  }
  if (!atomic_load(&reading->shared->rig->learning)) {
    apply_map(reading->shared, &message);
  } else if (value) {
    tell_supervisor(reading->shared, MESSAGE_TO_LEARN, &message);
  }
}

static void read_clock(Reading* reading, const uint8_t* bytes, size_t size, uint32_t time)
{
  const bool is_position = bytes[0] == LV2_MIDI_MSG_SONG_POS && size == 3;
  const bool is_real_time = bytes[0] >= LV2_MIDI_MSG_CLOCK && bytes[0] <= LV2_MIDI_MSG_STOP;
  if ((is_position || is_real_time) && is_first_to_hear(reading, 0, time)) {
    const uint32_t sixteenths = is_position ? (bytes[1] & 0x7FU) | ((bytes[2] & 0x7FU) << 7U) : 0;
    post(reading->shared, EVENT_MIDI_CLOCK, (bytes[0] & 0x0FU) | (sixteenths << 4U), time);
  }
}

/// A client that is woken late may find the buffer of a cycle that it missed, under the next's
/// time.
static uint32_t frames_missed(RigMessages* messages, const Period* period)
{
  const int32_t missed = messages->next_cycle ? (int32_t)(period->cycle - messages->next_cycle) : 0;
  const uint32_t most = messages->shared->sample_rate / 2;
  messages->next_cycle = period->cycle + period->frames;
  return missed < 0 ? 0 : (uint32_t)missed < most ? (uint32_t)missed : most;
}

void rig_messages_read(RigMessages* messages, const Period* period, bool follows_clock)
{
  const uint32_t lateness = frames_missed(messages, period);
  void* buffer = period->control_buffer;
  const uint32_t count = jack_midi_get_event_count(buffer);
  if (!count) {
    return;
  }

  Reading reading = {.shared = messages->shared, .lateness = lateness};
  jack_midi_event_t event;
  for (uint32_t i = 0; i < count && !jack_midi_event_get(&event, buffer, i); ++i) {
    const uint8_t kind = midi_kind(event.buffer, (uint32_t)event.size);
    const uint32_t time = period->cycle + event.time;
    if (kind == LV2_MIDI_MSG_CONTROLLER || kind == LV2_MIDI_MSG_NOTE_ON ||
        kind == LV2_MIDI_MSG_NOTE_OFF) {
      read_switch(&reading, event.buffer, kind, time);
    } else if (follows_clock && event.size) {
      read_clock(&reading, event.buffer, event.size, time);
    }
  }
}
