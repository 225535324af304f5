/* MIDI between JACK and the plugin, and what a handover needs to know of it.

   The stage holds what the plugin has heard and survived. A spare keeps a backlog of what it
   hears itself, and on taking over adds the part that the player never got to. */
#include "../midi_state.h"
#include "cycle.h"

#include <jack/midiport.h>
#include <lv2/midi/midi.h>

#include <string.h>

typedef struct {
  Engine* engine;
  const Period* period;
  uint32_t port;
} Destination;

static uint32_t tracked(PortList list)
{
  return list.count < MAX_TRACKED_MIDI_PORTS ? list.count : MAX_TRACKED_MIDI_PORTS;
}

/* The spare's backlog */

static void forget_what_was_played(Engine* engine)
{
  Backlog* backlog = &engine->midi.backlog;
  const uint64_t cycles = atomic_load(&engine->stage->cycles);
  if (cycles == backlog->seen_cycles) {
    return; // Nobody plays, and last_cycle may be from another server's clock.
  }
  backlog->seen_cycles = cycles;

  const uint32_t played = atomic_load(&engine->stage->last_cycle);
  while (backlog->first != backlog->end &&
         (int32_t)(backlog->events[backlog->first % MIDI_BACKLOG_LENGTH].cycle - played) <= 0) {
    ++backlog->first;
  }
}

void midi_listen(Engine* engine, const Period* period)
{
  Backlog* backlog = &engine->midi.backlog;
  forget_what_was_played(engine);
  for (uint32_t input = 0; input < tracked(engine->ports->midi_in); ++input) {
    void* buffer = period->client->buffers[engine->ports->midi_in.indices[input]];
    const uint32_t count = jack_midi_get_event_count(buffer);
    jack_midi_event_t event;
    for (uint32_t i = 0; i < count && !jack_midi_event_get(&event, buffer, i); ++i) {
      if (event.size == 2 || event.size == 3) {
        backlog->first += backlog->end - backlog->first == MIDI_BACKLOG_LENGTH;
        const uint32_t slot = backlog->end++ % MIDI_BACKLOG_LENGTH;
        backlog->events[slot].cycle = period->cycle;
        backlog->events[slot].input = (uint8_t)input;
        backlog->events[slot].size = (uint8_t)event.size;
        memcpy(backlog->events[slot].message, event.buffer, event.size);
      }
    }
  }
}

void midi_catch_up(Engine* engine, bool distrust_exit_cycle)
{
  Backlog* backlog = &engine->midi.backlog;
  const uint32_t exit_cycle = atomic_load(&engine->stage->exit_cycle);
  forget_what_was_played(engine);
  for (; backlog->first != backlog->end; ++backlog->first) {
    const uint32_t slot = backlog->first % MIDI_BACKLOG_LENGTH;
    const uint8_t* message = backlog->events[slot].message;
    const uint8_t size = backlog->events[slot].size;
    // A note struck in the very run that crashed is the prime suspect, and would crash us too.
    if (!distrust_exit_cycle || backlog->events[slot].cycle != exit_cycle ||
        midi_kind(message, size) != LV2_MIDI_MSG_NOTE_ON) {
      midi_state_follow(&engine->stage->heard[backlog->events[slot].input], message, size);
    }
  }
}

/* Into the plugin */

static void append(Engine* engine, uint32_t port, uint32_t frame, const uint8_t* message,
                   uint32_t size)
{
  // LV2 has no note on of velocity 0.
  uint8_t note_off[3];
  if (midi_kind(message, size) == LV2_MIDI_MSG_NOTE_OFF) {
    memcpy(note_off, message, sizeof(note_off));
    note_off[0] = LV2_MIDI_MSG_NOTE_OFF | (message[0] & 0x0FU);
    message = note_off;
  }

  const Runner* runner = engine->runner;
  if (!sequence_append(&runner->sequences[port], frame, runner->vocabulary.midi_event, message,
                       size)) {
    count_up(&engine->stage->dropped_events);
  }
}

static void to_plugin(void* context, const uint8_t* message, uint32_t size)
{
  const Destination* destination = context;
  append(destination->engine, destination->port, 0, message, size);
}

static void pay_debts(Engine* engine)
{
  Debts* debts = &engine->debts;
  for (uint32_t input = 0; input < tracked(engine->ports->midi_in); ++input) {
    Destination plugin = {engine, NULL, engine->ports->midi_in.indices[input]};
    if (debts->panic) {
      midi_state_panic(&engine->stage->heard[input], to_plugin, &plugin);
    } else if (debts->replay) {
      midi_state_replay(&engine->stage->heard[input], to_plugin, &plugin);
    } else if (debts->release) {
      midi_state_release(&engine->midi.parting[input], to_plugin, &plugin);
    }
  }
  debts->panic = debts->replay = debts->release = false;
}

void midi_feed(Engine* engine, const Block* block)
{
  pay_debts(engine);
  if (engine->role != ROLE_PLAYING || block->period->late) {
    return; // A late period's MIDI came in through the backlog.
  }

  const uint32_t end = block->offset + block->frames;
  FOR_EACH_PORT (port, engine->ports->midi_in) {
    void* buffer = block->period->client->buffers[port];
    const uint32_t count = jack_midi_get_event_count(buffer);
    uint32_t* next = &engine->midi.next_event[port];
    jack_midi_event_t event;
    for (; *next < count && !jack_midi_event_get(&event, buffer, *next) && event.time < end;
         ++*next) {
      if (event.size) {
        const uint32_t frame = event.time > block->offset ? event.time - block->offset : 0;
        append(engine, port, frame, event.buffer, (uint32_t)event.size);
        note_prompt(engine);
      }
    }
  }
}

void midi_commit(Engine* engine)
{
  // Read back from the plugin's inputs, to include what was played on the UI's keyboard.
  const Runner* runner = engine->runner;
  for (uint32_t input = 0; input < tracked(engine->ports->midi_in); ++input) {
    const Sequence* sequence = &runner->sequences[engine->ports->midi_in.indices[input]];
    FOR_EACH_EVENT (event, sequence, &runner->vocabulary) {
      if (event->body.type == runner->vocabulary.midi_event) {
        const uint8_t* message = (const uint8_t*)(event + 1);
        const uint8_t kind = midi_kind(message, event->body.size);
        midi_state_follow(&engine->stage->heard[input], message, event->body.size);
        if (kind == LV2_MIDI_MSG_CONTROLLER || kind == LV2_MIDI_MSG_PGM_CHANGE ||
            kind == LV2_MIDI_MSG_SYSTEM_EXCLUSIVE) {
          count_up(&engine->stage->state_changes);
        }
      }
    }
  }
}

/* Out to JACK */

static bool send(const Destination* to, uint32_t frame, const uint8_t* message, uint32_t size)
{
  uint32_t* last_frame = &to->engine->midi.last_frame[to->port];
  *last_frame = frame > *last_frame ? frame : *last_frame;
  void* buffer = to->period->client->buffers[to->port];
  // Ask first, because libjack prints an error, from this thread, when it has no room.
  if (size > jack_midi_max_event_size(buffer) ||
      jack_midi_event_write(buffer, *last_frame, message, size)) {
    count_up(&to->engine->stage->dropped_events);
    return false;
  }
  return true;
}

static void to_jack(void* destination, const uint8_t* message, uint32_t size)
{
  send(destination, 0, message, size);
}

static void send_and_follow(Engine* engine, const Period* period, uint32_t output, uint32_t frame,
                            const uint8_t* message, uint32_t size)
{
  const Destination jack = {engine, period, engine->ports->midi_out.indices[output]};
  const bool muted = engine->controls.host[HOST_MUTE] > 0;
  if (size && !(muted && midi_kind(message, size) == LV2_MIDI_MSG_NOTE_ON) &&
      send(&jack, frame, message, size) && output < MAX_TRACKED_MIDI_PORTS) {
    midi_state_follow(&engine->stage->sent[output], message, size);
  }
}

static bool is_bypassed(const Engine* engine)
{
  return engine->controls.host[HOST_BYPASS] > 0 && engine->ports->enabled == NO_PORT;
}

static void pass_through(Engine* engine, const Period* period)
{
  void* buffer = period->client->buffers[engine->ports->midi_in.indices[0]];
  const uint32_t count = jack_midi_get_event_count(buffer);
  jack_midi_event_t event;
  for (uint32_t i = 0; i < count && !jack_midi_event_get(&event, buffer, i); ++i) {
    send_and_follow(engine, period, 0, event.time, event.buffer, (uint32_t)event.size);
  }
}

void midi_begin_period(Engine* engine, const Period* period)
{
  const Ports* ports = engine->ports;
  FOR_EACH_PORT (port, ports->midi_in) {
    engine->midi.next_event[port] = 0;
  }
  FOR_EACH_PORT (port, ports->midi_out) {
    jack_midi_clear_buffer(period->client->buffers[port]);
    engine->midi.last_frame[port] = 0;
  }
  if (engine->role != ROLE_PLAYING) {
    return;
  }

  for (uint32_t output = 0; output < tracked(ports->midi_out); ++output) {
    Destination jack = {engine, period, ports->midi_out.indices[output]};
    if (engine->debts.panic) {
      midi_state_panic(&engine->stage->sent[output], to_jack, &jack);
    } else if (engine->debts.release_outputs) {
      midi_state_release(&engine->stage->sent[output], to_jack, &jack);
    }
  }
  engine->debts.release_outputs = false;

  if (is_bypassed(engine) && ports->midi_in.count && ports->midi_out.count) {
    pass_through(engine, period);
  }
}

void midi_write(Engine* engine, const Block* block, uint32_t output, const LV2_Atom_Event* event)
{
  if (!is_bypassed(engine)) {
    const int64_t time = event->time.frames;
    const uint32_t frame = time < 0 ? 0 : time < block->frames ? (uint32_t)time : block->frames - 1;
    send_and_follow(engine, block->period, output, block->offset + frame,
                    (const uint8_t*)(event + 1), event->body.size);
  }
}
