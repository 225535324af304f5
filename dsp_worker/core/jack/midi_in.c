/* MIDI from JACK to the plugin, and what a handover needs to know of it.

   The stage holds what the plugin has heard and survived. A spare keeps a backlog of what it
   hears itself, and on taking over adds the part that the player never got to. */
#include "../midi_state.h"
#include "cycle.h"

#include <jack/midiport.h>
#include <lv2/midi/midi.h>

#include <string.h>

#define CONTROL_INPUT 255

typedef struct {
  Engine* engine;
  uint32_t port;
} Destination;

/* The spare's backlog */

static void forget_what_was_played(Engine* engine)
{
  Backlog* backlog = &engine->midi.backlog;
  const uint64_t cycles = atomic_load(&engine->handover->cycles);
  if (cycles == backlog->seen_cycles) {
    return; // Nobody plays, and last_cycle may be from another server's clock.
  }
  backlog->seen_cycles = cycles;

  const uint32_t played = atomic_load(&engine->handover->last_cycle);
  while (backlog->first != backlog->end &&
         (int32_t)(backlog->events[backlog->first % MIDI_BACKLOG_LENGTH].cycle - played) <= 0) {
    ++backlog->first;
  }
}

static void listen_to(Backlog* backlog, void* buffer, uint8_t input, uint32_t cycle)
{
  const uint32_t count = jack_midi_get_event_count(buffer);
  jack_midi_event_t event;
  for (uint32_t i = 0; i < count && !jack_midi_event_get(&event, buffer, i); ++i) {
    if (event.size == 2 || event.size == 3) {
      backlog->first += backlog->end - backlog->first == MIDI_BACKLOG_LENGTH;
      Overheard* slot = &backlog->events[backlog->end++ % MIDI_BACKLOG_LENGTH];
      *slot = (Overheard){.cycle = cycle, .input = input, .size = (uint8_t)event.size};
      memcpy(slot->message, event.buffer, event.size);
    }
  }
}

void midi_listen(Engine* engine, const Period* period)
{
  Backlog* backlog = &engine->midi.backlog;
  const PortList inputs = engine->ports->midi_in;
  forget_what_was_played(engine);
  listen_to(backlog, period->client->control_buffer, CONTROL_INPUT, period->cycle);
  for (uint8_t input = 0; input < tracked(inputs); ++input) {
    listen_to(backlog, period->client->buffers[inputs.indices[input]], input, period->cycle);
  }
}

static const Overheard* take_overheard(Backlog* backlog)
{
  return backlog->first == backlog->end ? NULL
                                        : &backlog->events[backlog->first++ % MIDI_BACKLOG_LENGTH];
}

void midi_catch_up(Engine* engine, bool faulted_in_run)
{
  // A saved state knows better than an old program change, and a preset than an old controller.
  for (uint32_t input = 0; input < tracked(engine->ports->midi_in); ++input) {
    if (engine->runner->state || engine->own_values) {
      midi_state_forget(&engine->handover->heard[input], engine->own_values);
    }
  }

  const uint32_t exit_cycle = atomic_load(&engine->handover->exit_cycle);
  forget_what_was_played(engine);
  for (const Overheard* event = NULL; (event = take_overheard(&engine->midi.backlog));) {
    const bool in_fatal_run = faulted_in_run && event->cycle == exit_cycle;
    if (event->input == CONTROL_INPUT) {
      // The last player got that far before it ran, and a toggle must flip only once.
      if (!in_fatal_run) {
        midi_map_obey(engine, event->message, event->size);
      }
    } else if (!in_fatal_run || midi_kind(event->message, event->size) != LV2_MIDI_MSG_NOTE_ON) {
      // A note struck in the very run that crashed is the prime suspect, and would crash us too.
      midi_state_follow(&engine->handover->heard[event->input], event->message, event->size);
    }
  }
}

/* Into the plugin */

static void append(Engine* engine, uint32_t port, uint32_t frame, const uint8_t* message,
                   uint32_t size)
{
  const Runner* runner = engine->runner;
  LV2_Atom_Event* event =
    sequence_append(&runner->sequences[port], frame, runner->vocabulary.midi_event, message, size);
  if (event) {
    midi_normalize((uint8_t*)(event + 1), size);
  } else {
    count_up(&engine->handover->dropped_events);
  }
}

static void to_plugin(void* context, const uint8_t* message, uint32_t size)
{
  const Destination* destination = context;
  append(destination->engine, destination->port, 0, message, size);
}

static void send_pending(Engine* engine)
{
  PendingEvents* pending = &engine->pending;
  for (uint32_t input = 0; input < tracked(engine->ports->midi_in); ++input) {
    Destination plugin = {engine, engine->ports->midi_in.indices[input]};
    if (pending->panic) {
      midi_state_panic(&engine->handover->heard[input], to_plugin, &plugin);
    } else if (pending->replay) {
      midi_state_replay(&engine->handover->heard[input], to_plugin, &plugin);
    } else if (pending->release) {
      midi_state_release(&engine->midi.parting[input], to_plugin, &plugin);
    }
  }
  pending->panic = pending->replay = pending->release = false;
}

void midi_feed(Engine* engine, const Block* block)
{
  send_pending(engine);
  if (block->offset == 0) {
    FOR_EACH_PORT (port, engine->ports->midi_in) {
      engine->midi.next_event[port] = 0;
    }
  }
  if (engine->role != ROLE_PLAYING || block->period->late) {
    return; // A late period's MIDI came in through the backlog.
  }

  // There is a backlog only if we had to sit out some periods as the player.
  for (const Overheard* event = NULL; (event = take_overheard(&engine->midi.backlog));) {
    if (event->input == CONTROL_INPUT) {
      midi_map_obey(engine, event->message, event->size);
    } else {
      append(engine, engine->ports->midi_in.indices[event->input], 0, event->message, event->size);
    }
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
        midi_state_follow(&engine->handover->heard[input], message, event->body.size);
        if (kind == LV2_MIDI_MSG_CONTROLLER || kind == LV2_MIDI_MSG_PGM_CHANGE ||
            kind == LV2_MIDI_MSG_SYSTEM_EXCLUSIVE) {
          count_up(&engine->handover->state_changes);
        }
      }
    }
  }
}
