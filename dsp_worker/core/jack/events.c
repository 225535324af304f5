/* Atoms into and out of the plugin.

   Whatever has no time of its own goes in at frame 0, ahead of JACK's MIDI, so that each
   sequence is in frame order without any sorting. */
#include "../midi_state.h"
#include "cycle.h"

/// Bounds the work that a flooding UI can cause in one cycle. The rest waits in its ring.
#define MAX_RECORDS_PER_CYCLE 2048
#define MAX_REPORT_BYTES (32U << 10U)

static bool could_ever_fit(const Engine* engine, const Record* record)
{
  return port_is_input(engine->ports, record->tag, PORT_ATOM) && record->size >= sizeof(LV2_Atom) &&
         record->size <= (uint32_t)engine->runner->features.sequence_size + sizeof(LV2_Atom);
}

static void feed_ring(Engine* engine, const Ring* ring)
{
  const Vocabulary* vocabulary = &engine->runner->vocabulary;
  Record record;
  for (unsigned i = 0; i < MAX_RECORDS_PER_CYCLE && ring_peek(ring, &record); ++i) {
    if (!could_ever_fit(engine, &record)) {
      ring_skip(ring, &record);
      count_up(&engine->handover->dropped_events);
      continue;
    }

    const Sequence* sequence = &engine->runner->sequences[record.tag];
    const uint32_t body_size = record.size - (uint32_t)sizeof(LV2_Atom);
    LV2_Atom_Event* event = sequence_reserve(sequence, body_size, MIDI_ROOM_BYTES);
    if (!event) {
      return; // It will fit in the next cycle.
    }
    if (!ring_take(ring, &record, &event->body) || event->body.size != body_size ||
        !atom_is_sound(&event->body, vocabulary)) {
      count_up(&engine->handover->dropped_events);
      continue;
    }

    if (event->body.type == vocabulary->midi_event) {
      midi_normalize((uint8_t*)(event + 1), body_size);
    }
    event->time.frames = 0;
    sequence_commit(sequence, event);
    if (atom_class(&event->body, vocabulary) != vocabulary->patch_get) {
      count_up(&engine->handover->state_changes);
      note_prompt(engine);
    }
  }
}

/// Has a new instance announce its parameters, so that the UI and the supervisor are right again.
static void feed_patch_get(Engine* engine)
{
  const Runner* runner = engine->runner;
  if (engine->pending.patch_get && engine->ports->patch != NO_PORT) {
    const LV2_Atom_Object_Body get = {0, runner->vocabulary.patch_get};
    sequence_append(&runner->sequences[engine->ports->patch], 0, runner->vocabulary.forge.Object,
                    &get, sizeof(get));
  }
  engine->pending.patch_get = false;
}

void events_feed(Engine* engine, const Block* block)
{
  runner_clear_events(engine->runner);
  if (block->offset == 0 && engine->role == ROLE_PLAYING) {
    transport_feed(engine);
    feed_ring(engine, &engine->shm.supervisor_to_dsp);
    feed_ring(engine, &engine->shm.ui_to_dsp);
    feed_patch_get(engine);
  }
  midi_feed(engine, block);
}

static void notice_state_change(Engine* engine, uint32_t port, const LV2_Atom* atom)
{
  const Vocabulary* vocabulary = &engine->runner->vocabulary;
  const LV2_URID class = atom_class(atom, vocabulary);
  const bool is_report = class == vocabulary->patch_set || class == vocabulary->patch_put;
  if (is_report || class == vocabulary->state_changed) {
    count_up(&engine->handover->state_changes);
  }
  if (is_report && engine->config.has_parameters && atom->size <= MAX_REPORT_BYTES) {
    ring_write(&engine->shm.dsp_to_supervisor, port, atom, lv2_atom_total_size(atom));
  }
}

void events_drain(Engine* engine, const Block* block)
{
  const Runner* runner = engine->runner;
  const bool ui_listens =
    atomic_load_explicit(&engine->shm.header->ui_listening, memory_order_relaxed);
  FOR_EACH_PORT (port, engine->ports->atom_out) {
    const bool has_jack_port = engine->ports->specs[port].flags & PORT_MIDI;
    FOR_EACH_EVENT (event, &runner->sequences[port], &runner->vocabulary) {
      if (event->body.type != runner->vocabulary.midi_event) {
        notice_state_change(engine, port, &event->body);
      } else if (has_jack_port) {
        midi_write(engine, block, port, event);
      }
      if (ui_listens) {
        ring_write(&engine->shm.dsp_to_ui, port, &event->body, lv2_atom_total_size(&event->body));
      }
    }
  }
}
