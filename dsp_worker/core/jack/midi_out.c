#include "midi_out.h"

#include "../memory.h"
#include "../midi_state.h"

#include <jack/midiport.h>
#include <lv2/midi/midi.h>

#include <string.h>

#define PERIODS_TO_REPEAT 16

typedef struct {
  MidiOut* out;
  const Period* period;
  uint32_t port;
} Destination;

void midi_out_init(MidiOut* out, const Shared* shared, const Controls* controls)
{
  out->shared = shared;
  out->controls = controls;
  out->last_frame = memory_reserve(shared->ports->count * sizeof(uint32_t));
  out->inherited = memory_reserve(shared->ports->midi_out.count * sizeof(MidiState));
}

static void send(const Destination* to, uint32_t frame, const uint8_t* message, uint32_t size)
{
  if (!size || (to->out->controls->host[HOST_MUTE] > 0 &&
                midi_kind(message, size) == LV2_MIDI_MSG_NOTE_ON)) {
    return;
  }

  uint32_t* last_frame = &to->out->last_frame[to->port];
  *last_frame = frame > *last_frame ? frame : *last_frame;
  void* buffer = to->period->buffers[to->port];
  // Ask first, because libjack formats an error, on this thread, when it has no room.
  if (size > jack_midi_max_event_size(buffer) ||
      jack_midi_event_write(buffer, *last_frame, message, size)) {
    count_up(&to->out->shared->handover->dropped_events);
  }
}

static void to_jack(void* destination, const uint8_t* message, uint32_t size)
{
  send(destination, 0, message, size);
}

void midi_out_pass_through(MidiOut* out, const Block* block)
{
  const Ports* ports = out->shared->ports;
  const Runner* runner = out->shared->runner;
  if (!ports->midi_in.count || !ports->midi_out.count) {
    return;
  }
  const Destination jack = {out, block->period, ports->midi_out.indices[0]};
  FOR_EACH_EVENT (event, &runner->sequences[ports->midi_in.indices[0]], &runner->vocabulary) {
    if (event->body.type == runner->vocabulary.midi_event) {
      send(&jack, block->offset + (uint32_t)event->time.frames, (const uint8_t*)(event + 1),
           event->body.size);
    }
  }
}

void midi_out_clear(MidiOut* out, const Period* period)
{
  FOR_EACH_PORT (port, out->shared->ports->midi_out) {
    jack_midi_clear_buffer(period->buffers[port]);
    out->last_frame[port] = 0;
  }
}

void midi_out_release(MidiOut* out, const Period* period, bool panic)
{
  const PortList outputs = out->shared->ports->midi_out;
  for (uint32_t output = 0; output < tracked(outputs); ++output) {
    Destination jack = {out, period, outputs.indices[output]};
    // From a copy: should this period fault, the note offs are wiped and must be sent again.
    MidiState sent = out->shared->handover->sent[output];
    (panic ? midi_state_panic : midi_state_release)(&sent, to_jack, &jack);
  }
}

void midi_out_inherit(MidiOut* out)
{
  memcpy(out->inherited, out->shared->handover->sent,
         tracked(out->shared->ports->midi_out) * sizeof(MidiState));
  out->periods_to_repeat = PERIODS_TO_REPEAT;
}

/// Until JACK has noticed a death, those downstream do not run, and miss what we send them.
static void repeat_note_offs(MidiOut* out, const Period* period)
{
  const PortList outputs = out->shared->ports->midi_out;
  for (uint32_t output = 0; output < tracked(outputs); ++output) {
    MidiState* inherited = &out->inherited[output];
    midi_state_subtract(inherited, &out->shared->handover->sent[output]);
    midi_state_release(inherited, to_jack, &(Destination){out, period, outputs.indices[output]});
  }
}

void midi_out_begin_period(MidiOut* out, const Period* period)
{
  if (out->periods_to_repeat && !--out->periods_to_repeat) {
    repeat_note_offs(out, period);
  }
}

void midi_out_write(MidiOut* out, const Block* block, uint32_t port, const LV2_Atom_Event* event)
{
  if (!controls_bypass_plugin(out->controls)) {
    const int64_t time = event->time.frames;
    const uint32_t frame = time < 0 ? 0 : time < block->frames ? (uint32_t)time : block->frames - 1;
    send(&(Destination){out, block->period, port}, block->offset + frame,
         (const uint8_t*)(event + 1), event->body.size);
  }
}

void midi_out_commit(const MidiOut* out, const Period* period)
{
  const PortList outputs = out->shared->ports->midi_out;
  for (uint32_t output = 0; output < tracked(outputs); ++output) {
    void* buffer = period->buffers[outputs.indices[output]];
    const uint32_t count = jack_midi_get_event_count(buffer);
    jack_midi_event_t event;
    for (uint32_t i = 0; i < count && !jack_midi_event_get(&event, buffer, i); ++i) {
      midi_state_follow(&out->shared->handover->sent[output], event.buffer, (uint32_t)event.size);
    }
  }
}
