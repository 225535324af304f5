#include "events.h"

#include "../midi_state.h"

/// Bounds the work that a flooding UI can cause in one cycle. The rest waits in its ring.
#define MAX_RECORDS_PER_CYCLE 2048
#define MAX_REPORT_BYTES (32U << 10U)

static bool could_ever_fit(const Shared* shared, const Record* record)
{
  return port_is_input(shared->ports, record->tag, PORT_ATOM) && record->size >= sizeof(LV2_Atom) &&
         record->size <= shared->runner->config.sequence_size + sizeof(LV2_Atom);
}

static void feed_ring(Shared* shared, const Ring* ring)
{
  const Vocabulary* vocabulary = &shared->runner->vocabulary;
  Record record;
  for (unsigned i = 0; i < MAX_RECORDS_PER_CYCLE && ring_peek(ring, &record); ++i) {
    if (!could_ever_fit(shared, &record)) {
      ring_skip(ring, &record);
      count_up(&shared->handover->dropped_events);
      continue;
    }

    const Sequence* sequence = &shared->runner->sequences[record.tag];
    const uint32_t body_size = record.size - (uint32_t)sizeof(LV2_Atom);
    LV2_Atom_Event* event = sequence_reserve(sequence, body_size, MIDI_ROOM_BYTES);
    if (!event) {
      return; // It will fit in the next cycle.
    }
    if (!ring_take(ring, &record, &event->body) || event->body.size != body_size ||
        !atom_is_valid(&event->body, vocabulary)) {
      count_up(&shared->handover->dropped_events);
      continue;
    }

    if (event->body.type == vocabulary->midi_event) {
      midi_normalize((uint8_t*)(event + 1), body_size);
    }
    event->time.frames = 0;
    sequence_commit(sequence, event);
    if (atom_class(&event->body, vocabulary) != vocabulary->patch_get) {
      count_up(&shared->handover->state_changes);
      note_prompt(shared);
      if (event->body.type != vocabulary->midi_event) {
        note_big_change(shared);
      }
    }
  }
}

void events_feed(Events* events)
{
  Shared* shared = events->shared;
  feed_ring(shared, &shared->shm.supervisor_to_dsp);
  feed_ring(shared, &shared->shm.ui_to_dsp);
  if (events->get_due && shared->ports->patch != NO_PORT) {
    const Runner* runner = shared->runner;
    const LV2_Atom_Object_Body get = {0, runner->vocabulary.patch_get};
    sequence_append(&runner->sequences[shared->ports->patch], 0, runner->vocabulary.forge.Object,
                    &get, sizeof(get));
  }
  events->get_due = false;
}

static void notice_state_change(const Events* events, uint32_t port, const LV2_Atom* atom)
{
  const Shared* shared = events->shared;
  const Vocabulary* vocabulary = &shared->runner->vocabulary;
  const LV2_URID class = atom_class(atom, vocabulary);
  const bool is_report = class == vocabulary->patch_set || class == vocabulary->patch_put;
  if (is_report || class == vocabulary->state_changed) {
    count_up(&shared->handover->state_changes);
  }
  if (is_report && events->has_parameters && atom->size <= MAX_REPORT_BYTES) {
    ring_write(&shared->shm.dsp_to_supervisor, port, atom, lv2_atom_total_size(atom));
  }
}

void events_drain(const Events* events, MidiOut* midi_out, const Block* block)
{
  const Shared* shared = events->shared;
  const Runner* runner = shared->runner;
  const bool ui_listens =
    atomic_load_explicit(&shared->shm.header->ui_listening, memory_order_relaxed);
  FOR_EACH_PORT (port, shared->ports->atom_out) {
    const bool has_jack_port = shared->ports->specs[port].flags & PORT_MIDI;
    FOR_EACH_EVENT (event, &runner->sequences[port], &runner->vocabulary) {
      if (event->body.type != runner->vocabulary.midi_event) {
        notice_state_change(events, port, &event->body);
      } else if (has_jack_port) {
        midi_out_write(midi_out, block, port, event);
      }
      if (ui_listens) {
        ring_write(&shared->shm.dsp_to_ui, port, &event->body, lv2_atom_total_size(&event->body));
      }
    }
  }
}
