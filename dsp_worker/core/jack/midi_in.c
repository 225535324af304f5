#include "midi_in.h"

#include "../memory.h"
#include "../midi_state.h"

#include <jack/midiport.h>
#include <lv2/midi/midi.h>

#include <string.h>

#define SYSEX_PATIENCE_SECONDS 1

typedef struct {
  const Shared* shared;
  uint32_t port;
  uint32_t frame;
} Destination;

void midi_in_init(MidiIn* in, Shared* shared, MidiMapper* mapper)
{
  in->backlog.shared = in->shared = shared;
  in->mapper = mapper;
  in->next_event = memory_reserve(shared->ports->count * sizeof(uint32_t));
  in->parting = memory_reserve(shared->ports->midi_in.count * sizeof(MidiState));
  in->sysex = memory_reserve(shared->ports->count * sizeof(Sysex));
  in->zones = memory_reserve(tracked(shared->ports->midi_in) * sizeof(Zone));
  for (uint32_t input = 0; input < tracked(shared->ports->midi_in); ++input) {
    in->zones[input].settings = &mapper->controls->host[HOST_ZONE];
    memory_prefault(&shared->handover->routes[input], sizeof(MidiRoutes));
  }
  FOR_EACH_PORT (port, shared->ports->midi_in) {
    in->sysex[port] = (Sysex){.dropped = &shared->handover->dropped_events,
                              .bytes = memory_reserve(MAX_SYSEX_BYTES)};
  }
}

static void note_strike(void* struck, const uint8_t* message, uint32_t size)
{
  *(bool*)struck |= midi_kind(message, size) == LV2_MIDI_MSG_NOTE_ON;
}

/// A message that no player got to, and that the plugin will get with the held notes.
typedef struct {
  MidiState* heard;
  bool* struck;
} Missed;

static void to_heard(void* context, const uint8_t* message, uint32_t size)
{
  const Missed* missed = context;
  midi_state_follow(missed->heard, message, size);
  note_strike(missed->struck, message, size);
}

static void load_zones(MidiIn* in)
{
  HandoverState* handover = in->shared->handover;
  for (uint32_t input = 0; input < tracked(in->shared->ports->midi_in); ++input) {
    zone_load(&in->zones[input], &handover->routes[input]);
    if (handover->missed_releases) {
      zone_release(&in->zones[input]);
    }
  }
}

bool midi_in_take_over(MidiIn* in, bool own_values, bool faulted_in_run)
{
  HandoverState* handover = in->shared->handover;
  // A saved state knows better than an old program change, and a preset than an old controller.
  for (uint32_t input = 0; input < tracked(in->shared->ports->midi_in); ++input) {
    if (in->shared->runner->has_state || own_values) {
      midi_state_forget(&handover->heard[input], own_values);
    }
  }

  bool struck = false;
  load_zones(in);
  backlog_drop_played(&in->backlog);
  for (const BacklogEvent* event = NULL; (event = backlog_take(&in->backlog));) {
    const bool in_fatal_run = faulted_in_run && event->cycle == handover->fault_cycle;
    const bool is_note_on = midi_kind(event->message, event->size) == LV2_MIDI_MSG_NOTE_ON;
    if (event->input == CONTROL_INPUT) {
      // The last player got that far before it ran, and a toggle must flip only once.
      if (!in_fatal_run) {
        midi_map_message(in->mapper, event->message, event->size);
      }
    } else if (!in_fatal_run || !is_note_on) {
      // A note struck in the very run that crashed is the prime suspect, and would crash us too.
      zone_route(&in->zones[event->input], event->message, event->size, to_heard,
                 &(Missed){&handover->heard[event->input], &struck});
    }
  }
  for (uint32_t input = 0; input < tracked(in->shared->ports->midi_in); ++input) {
    zone_save(&in->zones[input], &handover->routes[input]);
  }
  handover->missed_releases = false;
  in->pending = SEND_HELD_NOTES;
  return struck;
}

void midi_in_go_on_as_mirror(MidiIn* in, bool faulted_in_run)
{
  load_zones(in);
  backlog_drop_suspects(&in->backlog, faulted_in_run);
}

bool midi_in_has_held_notes(const MidiIn* in)
{
  bool held = false;
  for (uint32_t input = 0; input < tracked(in->shared->ports->midi_in); ++input) {
    midi_state_replay(&in->shared->handover->heard[input], note_strike, &held);
  }
  return held;
}

void midi_in_release(MidiIn* in)
{
  memcpy(in->parting, in->shared->handover->heard,
         tracked(in->shared->ports->midi_in) * sizeof(MidiState));
  in->pending = SEND_NOTE_OFFS;
}

void midi_in_panic(MidiIn* in)
{
  in->pending = SEND_PANIC;
  for (uint32_t input = 0; input < tracked(in->shared->ports->midi_in); ++input) {
    zone_release(&in->zones[input]);
  }
}

static void append(const Shared* shared, uint32_t port, uint32_t frame, const uint8_t* message,
                   uint32_t size)
{
  const Runner* runner = shared->runner;
  LV2_Atom_Event* event =
    sequence_append(&runner->sequences[port], frame, runner->vocabulary.midi_event, message, size);
  if (event) {
    midi_normalize((uint8_t*)(event + 1), size);
  } else {
    count_up(&shared->handover->dropped_events);
  }
}

static void to_plugin(void* context, const uint8_t* message, uint32_t size)
{
  const Destination* destination = context;
  append(destination->shared, destination->port, destination->frame, message, size);
}

static void to_plugin_as_prompt(void* context, const uint8_t* message, uint32_t size)
{
  to_plugin(context, message, size);
  note_prompt(((const Destination*)context)->shared);
}

static void pass_through_zone(MidiIn* in, uint32_t input, uint32_t frame, const uint8_t* message,
                              uint32_t size)
{
  Destination plugin = {in->shared, in->shared->ports->midi_in.indices[input], frame};
  if (input < MAX_TRACKED_MIDI_PORTS) {
    zone_route(&in->zones[input], message, size, to_plugin_as_prompt, &plugin);
  } else {
    to_plugin_as_prompt(&plugin, message, size);
  }
}

void midi_in_feed_pending(MidiIn* in)
{
  const Shared* shared = in->shared;
  for (uint32_t input = 0; in->pending && input < tracked(shared->ports->midi_in); ++input) {
    Destination plugin = {shared, shared->ports->midi_in.indices[input], 0};
    if (in->pending == SEND_PANIC) {
      midi_state_panic(&shared->handover->heard[input], to_plugin, &plugin);
    } else if (in->pending == SEND_HELD_NOTES) {
      midi_state_replay(&shared->handover->heard[input], to_plugin, &plugin);
    } else {
      midi_state_release(&in->parting[input], to_plugin, &plugin);
    }
  }
  in->pending = SEND_NOTHING;
}

static void feed_input(MidiIn* in, const Block* block, uint32_t input)
{
  const Shared* shared = in->shared;
  const uint32_t port = shared->ports->midi_in.indices[input];
  const Period* period = block->period;
  Sysex* sysex = &in->sysex[port];
  uint32_t* next = &in->next_event[port];
  if (block->offset == 0) {
    *next = 0;
    sysex_begin_period(sysex, period, SYSEX_PATIENCE_SECONDS * shared->sample_rate);
  }

  void* buffer = period->buffers[port];
  const uint32_t count = jack_midi_get_event_count(buffer);
  const uint32_t end = block->offset + block->frames;
  jack_midi_event_t event;
  for (; *next < count && !jack_midi_event_get(&event, buffer, *next) && event.time < end;
       ++*next) {
    const uint8_t* message = event.buffer;
    uint32_t size = (uint32_t)event.size;
    if (size && !midi_kind(message, size)) {
      size = sysex_add(sysex, period->cycle, message, size);
      message = sysex->bytes;
    }
    if (size) {
      const uint32_t frame = event.time > block->offset ? event.time - block->offset : 0;
      pass_through_zone(in, input, frame, message, size);
    }
  }
}

void midi_in_feed(MidiIn* in, const Block* block)
{
  const Shared* shared = in->shared;
  // There is a backlog if we had to sit out some periods as the player, or were its mirror.
  for (const BacklogEvent* event = NULL; (event = backlog_take(&in->backlog));) {
    if (event->input == CONTROL_INPUT) {
      midi_map_message(in->mapper, event->message, event->size);
    } else {
      const bool is_timely = event->cycle == block->period->cycle && event->frame < block->frames;
      pass_through_zone(in, event->input, is_timely ? event->frame : 0, event->message,
                        event->size);
    }
  }

  if (block->period->late) {
    return; // A late period's MIDI came in through the backlog.
  }
  for (uint32_t input = 0; input < shared->ports->midi_in.count; ++input) {
    feed_input(in, block, input);
  }
}

bool midi_in_commit(const MidiIn* in)
{
  // Read back from the plugin's inputs, to include what was played on the UI's keyboard.
  Shared* shared = in->shared;
  bool struck = false;
  const Runner* runner = shared->runner;
  for (uint32_t input = 0; input < tracked(shared->ports->midi_in); ++input) {
    const Sequence* sequence = &runner->sequences[shared->ports->midi_in.indices[input]];
    FOR_EACH_EVENT (event, sequence, &runner->vocabulary) {
      if (event->body.type == runner->vocabulary.midi_event) {
        const uint8_t* message = (const uint8_t*)(event + 1);
        const uint8_t kind = midi_kind(message, event->body.size);
        midi_state_follow(&shared->handover->heard[input], message, event->body.size);
        if (kind == LV2_MIDI_MSG_CONTROLLER || kind == LV2_MIDI_MSG_PGM_CHANGE ||
            kind == LV2_MIDI_MSG_SYSTEM_EXCLUSIVE) {
          count_up(&shared->handover->state_changes);
        }
        if (kind == LV2_MIDI_MSG_PGM_CHANGE || kind == LV2_MIDI_MSG_SYSTEM_EXCLUSIVE) {
          note_big_change(shared);
        }
        struck |= kind == LV2_MIDI_MSG_NOTE_ON;
      }
    }
    // Last, so that after a death in between the spare still finds where each release goes.
    if (in->zones[input].changed) {
      zone_save(&in->zones[input], &shared->handover->routes[input]);
    }
  }
  return struck;
}
