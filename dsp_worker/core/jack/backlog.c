#include "backlog.h"

#include "../midi_state.h"

#include <jack/midiport.h>
#include <lv2/midi/midi.h>

#include <string.h>

void backlog_drop_played(Backlog* backlog)
{
  const HandoverState* handover = backlog->shared->handover;
  const uint64_t cycles = atomic_load(&handover->cycles);
  if (cycles == backlog->seen_cycles) {
    return; // Nobody plays, and last_cycle may be from another server's clock.
  }
  backlog->seen_cycles = cycles;

  const uint32_t played = atomic_load(&handover->last_cycle);
  while (backlog->first != backlog->end &&
         (int32_t)(backlog->events[backlog->first % BACKLOG_LENGTH].cycle - played) <= 0) {
    ++backlog->first;
  }
}

/// A key, pedal or wheel that is let go, or an order to end all notes.
static bool is_release(const BacklogEvent* event)
{
  const uint8_t* message = event->message;
  switch (event->input == CONTROL_INPUT ? 0 : midi_kind(message, event->size)) {
  case LV2_MIDI_MSG_NOTE_OFF:
    return true;
  case LV2_MIDI_MSG_BENDER:
    return message[1] == 0 && message[2] == 64;
  case LV2_MIDI_MSG_CONTROLLER:
    return message[1] >= LV2_MIDI_CTL_ALL_SOUNDS_OFF ||
           (message[1] >= LV2_MIDI_CTL_SUSTAIN && message[1] <= LV2_MIDI_CTL_HOLD2 &&
            message[2] < 64);
  default:
    return false;
  }
}

void backlog_drop_suspects(Backlog* backlog, bool faulted_in_run)
{
  backlog_drop_played(backlog);
  uint32_t kept = backlog->first;
  for (uint32_t next = kept; next != backlog->end; ++next) {
    const BacklogEvent* event = &backlog->events[next % BACKLOG_LENGTH];
    if (!faulted_in_run || event->cycle != backlog->shared->handover->fault_cycle ||
        is_release(event)) {
      backlog->events[kept++ % BACKLOG_LENGTH] = *event;
    }
  }
  backlog->end = kept;
}

static void add_buffer(Backlog* backlog, void* buffer, uint8_t input, uint32_t cycle)
{
  const uint32_t count = jack_midi_get_event_count(buffer);
  jack_midi_event_t event;
  for (uint32_t i = 0; i < count && !jack_midi_event_get(&event, buffer, i); ++i) {
    if ((event.size == 2 || event.size == 3) && midi_kind(event.buffer, (uint32_t)event.size)) {
      backlog->first += backlog->end - backlog->first == BACKLOG_LENGTH;
      BacklogEvent* slot = &backlog->events[backlog->end++ % BACKLOG_LENGTH];
      *slot = (BacklogEvent){
        .cycle = cycle, .frame = (uint16_t)event.time, .input = input, .size = (uint8_t)event.size};
      memcpy(slot->message, event.buffer, event.size);
    }
  }
}

void backlog_add(Backlog* backlog, const Period* period)
{
  const PortList inputs = backlog->shared->ports->midi_in;
  backlog_drop_played(backlog);
  if (backlog->seen_cycles && backlog->shared->handover->last_cycle == period->cycle) {
    return; // The player ran before us.
  }
  add_buffer(backlog, period->control_buffer, CONTROL_INPUT, period->cycle);
  for (uint8_t input = 0; input < tracked(inputs); ++input) {
    add_buffer(backlog, period->buffers[inputs.indices[input]], input, period->cycle);
  }
}

const BacklogEvent* backlog_take(Backlog* backlog)
{
  return backlog->first == backlog->end ? NULL
                                        : &backlog->events[backlog->first++ % BACKLOG_LENGTH];
}
