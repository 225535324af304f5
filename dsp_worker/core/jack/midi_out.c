/* MIDI from the plugin to JACK.

   The stage holds what has really gone out, so that any later player can end those notes. */
#include "../midi_state.h"
#include "cycle.h"

#include <jack/midiport.h>
#include <lv2/midi/midi.h>

#include <string.h>

#define PERIODS_TO_REPEAT 16

typedef struct {
  Engine* engine;
  const Period* period;
  uint32_t port;
} Destination;

static void send(const Destination* to, uint32_t frame, const uint8_t* message, uint32_t size)
{
  if (!size || (to->engine->controls.host[HOST_MUTE] > 0 &&
                midi_kind(message, size) == LV2_MIDI_MSG_NOTE_ON)) {
    return;
  }

  uint32_t* last_frame = &to->engine->midi.last_frame[to->port];
  *last_frame = frame > *last_frame ? frame : *last_frame;
  void* buffer = to->period->client->buffers[to->port];
  // Ask first, because libjack formats an error, on this thread, when it has no room.
  if (size > jack_midi_max_event_size(buffer) ||
      jack_midi_event_write(buffer, *last_frame, message, size)) {
    count_up(&to->engine->handover->dropped_events);
  }
}

static void to_jack(void* destination, const uint8_t* message, uint32_t size)
{
  send(destination, 0, message, size);
}

static bool is_bypassed(const Engine* engine)
{
  return engine->controls.host[HOST_BYPASS] > 0 && engine->ports->enabled == NO_PORT;
}

static void pass_through(Engine* engine, const Period* period)
{
  const Destination jack = {engine, period, engine->ports->midi_out.indices[0]};
  void* buffer = period->client->buffers[engine->ports->midi_in.indices[0]];
  const uint32_t count = jack_midi_get_event_count(buffer);
  jack_midi_event_t event;
  for (uint32_t i = 0; i < count && !jack_midi_event_get(&event, buffer, i); ++i) {
    send(&jack, event.time, event.buffer, (uint32_t)event.size);
  }
}

void midi_clear_outputs(Engine* engine, const Period* period)
{
  FOR_EACH_PORT (port, engine->ports->midi_out) {
    jack_midi_clear_buffer(period->client->buffers[port]);
    engine->midi.last_frame[port] = 0;
  }
}

void midi_release_outputs(Engine* engine, const Period* period)
{
  for (uint32_t output = 0; output < tracked(engine->ports->midi_out); ++output) {
    Destination jack = {engine, period, engine->ports->midi_out.indices[output]};
    // From a copy: should this period fault, the note offs are wiped and are still owed.
    MidiState sent = engine->handover->sent[output];
    (engine->pending.panic ? midi_state_panic : midi_state_release)(&sent, to_jack, &jack);
  }
}

void midi_inherit(Engine* engine)
{
  memcpy(engine->midi.inherited, engine->handover->sent,
         tracked(engine->ports->midi_out) * sizeof(MidiState));
  engine->midi.periods_to_repeat = PERIODS_TO_REPEAT;
}

/// Until JACK has noticed a death, those downstream do not run, and miss what we send them.
static void repeat_note_offs(Engine* engine, const Period* period)
{
  for (uint32_t output = 0; output < tracked(engine->ports->midi_out); ++output) {
    MidiState* inherited = &engine->midi.inherited[output];
    midi_state_subtract(inherited, &engine->handover->sent[output]);
    midi_state_release(inherited, to_jack,
                       &(Destination){engine, period, engine->ports->midi_out.indices[output]});
  }
}

void midi_begin_period(Engine* engine, const Period* period)
{
  if (engine->midi.periods_to_repeat && !--engine->midi.periods_to_repeat) {
    repeat_note_offs(engine, period);
  }
  if (engine->pending.panic || engine->pending.release_outputs) {
    midi_release_outputs(engine, period);
  }
  engine->pending.release_outputs = false;
  if (is_bypassed(engine) && engine->ports->midi_in.count && engine->ports->midi_out.count) {
    pass_through(engine, period);
  }
}

void midi_write(Engine* engine, const Block* block, uint32_t port, const LV2_Atom_Event* event)
{
  if (!is_bypassed(engine)) {
    const int64_t time = event->time.frames;
    const uint32_t frame = time < 0 ? 0 : time < block->frames ? (uint32_t)time : block->frames - 1;
    send(&(Destination){engine, block->period, port}, block->offset + frame,
         (const uint8_t*)(event + 1), event->body.size);
  }
}

void midi_end_period(Engine* engine, const Period* period)
{
  for (uint32_t output = 0; output < tracked(engine->ports->midi_out); ++output) {
    void* buffer = period->client->buffers[engine->ports->midi_out.indices[output]];
    const uint32_t count = jack_midi_get_event_count(buffer);
    jack_midi_event_t event;
    for (uint32_t i = 0; i < count && !jack_midi_event_get(&event, buffer, i); ++i) {
      midi_state_follow(&engine->handover->sent[output], event.buffer, (uint32_t)event.size);
    }
  }
}
