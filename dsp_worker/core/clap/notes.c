#include "notes.h"

#include "../midi_state.h"

#include <lv2/midi/midi.h>

#include <math.h>
#include <string.h>

#define ANY (-1)
#define BEND_SEMITONES 2.0
#define BEND_CENTRE 8192

/// Where an event goes.
typedef struct {
  NoteInput* input;
  EventList* list;
  uint32_t time;
  uint8_t channel;
} Address;

static void add_note(const Address* to, uint16_t type, int key, uint8_t velocity)
{
  clap_event_note_t* note = &event_list_add(to->list, type, sizeof(*note), to->time)->note;
  note->note_id = ANY;
  note->port_index = (int16_t)to->input->index;
  note->channel = to->channel;
  note->key = (int16_t)key;
  note->velocity = velocity / 127.0;
}

static void add_expression(const Address* to, int32_t id, int key, double value)
{
  clap_event_note_expression_t* expression =
    &event_list_add(to->list, CLAP_EVENT_NOTE_EXPRESSION, sizeof(*expression), to->time)
       ->expression;
  expression->expression_id = id;
  expression->note_id = ANY;
  expression->port_index = (int16_t)to->input->index;
  expression->channel = to->channel;
  expression->key = (int16_t)key;
  expression->value = value;
}

static void end_if_sustained(const Address* to, uint8_t key)
{
  bool* is_sustained = &to->input->is_sustained[to->channel][key];
  if (*is_sustained) {
    *is_sustained = false;
    add_note(to, CLAP_EVENT_NOTE_OFF, key, 0);
  }
}

static void set_pedal(const Address* to, bool is_down)
{
  const unsigned bit = 1U << to->channel;
  to->input->pedals = (uint16_t)(is_down ? to->input->pedals | bit : to->input->pedals & ~bit);
  for (uint8_t key = 0; !is_down && key < 128; ++key) {
    end_if_sustained(to, key);
  }
}

static void translate_controller(const Address* to, uint8_t number, uint8_t value)
{
  switch (number) {
  case LV2_MIDI_CTL_MSB_MODWHEEL:
    add_expression(to, CLAP_NOTE_EXPRESSION_VIBRATO, ANY, value / 127.0);
    break;
  case LV2_MIDI_CTL_MSB_EXPRESSION:
    add_expression(to, CLAP_NOTE_EXPRESSION_EXPRESSION, ANY, value / 127.0);
    break;
  case LV2_MIDI_CTL_SC5_BRIGHTNESS:
    add_expression(to, CLAP_NOTE_EXPRESSION_BRIGHTNESS, ANY, value / 127.0);
    break;
  case LV2_MIDI_CTL_SUSTAIN:
    set_pedal(to, value >= 64);
    break;
  case LV2_MIDI_CTL_RESET_CONTROLLERS:
    set_pedal(to, false);
    break;
  case LV2_MIDI_CTL_ALL_SOUNDS_OFF:
    add_note(to, CLAP_EVENT_NOTE_CHOKE, ANY, 0);
    break;
  case LV2_MIDI_CTL_ALL_NOTES_OFF:
    add_note(to, CLAP_EVENT_NOTE_OFF, ANY, 0);
    break;
  default:
    break;
  }
}

/// As much of a message as CLAP's own events can say.
static void translate(const Address* to, uint8_t kind, const uint8_t* message)
{
  switch (kind) {
  case LV2_MIDI_MSG_NOTE_ON:
    end_if_sustained(to, message[1]);
    add_note(to, CLAP_EVENT_NOTE_ON, message[1], message[2]);
    break;
  case LV2_MIDI_MSG_NOTE_OFF:
    if (to->input->pedals & (1U << to->channel)) {
      to->input->is_sustained[to->channel][message[1]] = true;
    } else {
      add_note(to, CLAP_EVENT_NOTE_OFF, message[1], message[2]);
    }
    break;
  case LV2_MIDI_MSG_NOTE_PRESSURE:
    add_expression(to, CLAP_NOTE_EXPRESSION_PRESSURE, message[1], message[2] / 127.0);
    break;
  case LV2_MIDI_MSG_CHANNEL_PRESSURE:
    add_expression(to, CLAP_NOTE_EXPRESSION_PRESSURE, ANY, message[1] / 127.0);
    break;
  case LV2_MIDI_MSG_BENDER:
    add_expression(to, CLAP_NOTE_EXPRESSION_TUNING, ANY,
                   BEND_SEMITONES * ((message[2] << 7 | message[1]) - BEND_CENTRE) / BEND_CENTRE);
    break;
  case LV2_MIDI_MSG_CONTROLLER:
    translate_controller(to, message[1], message[2]);
    break;
  default:
    break;
  }
}

void notes_feed(NoteInput* input, EventList* list, uint32_t time, const uint8_t* message,
                uint32_t size)
{
  const uint8_t kind = midi_kind(message, size);
  if (kind == LV2_MIDI_MSG_INVALID) {
    return;
  }
  const bool is_note = kind == LV2_MIDI_MSG_NOTE_ON || kind == LV2_MIDI_MSG_NOTE_OFF;
  if (!input->takes_midi || (is_note && input->gets_notes)) {
    translate(&(Address){input, list, time, message[0] & 0x0FU}, kind, message);
  } else if (kind == LV2_MIDI_MSG_SYSTEM_EXCLUSIVE) {
    clap_event_midi_sysex_t* sysex =
      &event_list_add(list, CLAP_EVENT_MIDI_SYSEX, sizeof(*sysex), time)->sysex;
    *sysex = (clap_event_midi_sysex_t){sysex->header, input->index, message, size};
  } else {
    clap_event_midi_t* midi = &event_list_add(list, CLAP_EVENT_MIDI, sizeof(*midi), time)->midi;
    *midi = (clap_event_midi_t){midi->header, input->index, {0}};
    memcpy(midi->data, message, size);
  }
}

void notes_begin(NoteOutputs* outputs, uint32_t frames)
{
  const Runner* runner = outputs->runner;
  FOR_EACH_PORT (port, runner->ports->midi_out) {
    sequence_clear(&runner->sequences[port], &runner->vocabulary);
  }
  outputs->time = 0;
  outputs->frames = frames;
}

static bool put_out(NoteOutputs* outputs, uint32_t index, uint32_t time, const uint8_t* message,
                    uint32_t size)
{
  if (index >= outputs->count || outputs->ports[index] == NO_PORT || !outputs->frames) {
    return true;
  }
  if (time > outputs->time) {
    outputs->time = time < outputs->frames ? time : outputs->frames - 1;
  }
  const Runner* runner = outputs->runner;
  return sequence_append(&runner->sequences[outputs->ports[index]], outputs->time,
                         runner->vocabulary.midi_event, message, size);
}

static bool put_out_note(NoteOutputs* outputs, const clap_event_note_t* note)
{
  const bool is_on = note->header.type == CLAP_EVENT_NOTE_ON;
  if (note->channel > 15 || note->key > 127 || (is_on && note->key < 0)) {
    return true;
  }
  // In MIDI, a note on of velocity 0 would be a note off.
  const uint8_t velocity = (uint8_t)fmin(fmax(round(note->velocity * 127), is_on), 127);
  const int first = note->channel < 0 ? 0 : note->channel;
  const int last = note->channel < 0 && !is_on ? 15 : first;
  bool fits = true;
  for (int channel = first; channel <= last; ++channel) {
    const uint8_t status = is_on ? LV2_MIDI_MSG_NOTE_ON : LV2_MIDI_MSG_NOTE_OFF;
    const uint8_t one[] = {(uint8_t)(status | channel), (uint8_t)note->key, velocity};
    const uint8_t all[] = {(uint8_t)(LV2_MIDI_MSG_CONTROLLER | channel), LV2_MIDI_CTL_ALL_NOTES_OFF,
                           0};
    fits &= put_out(outputs, note->port_index < 0 ? 0 : (uint32_t)note->port_index,
                    note->header.time, note->key < 0 ? all : one, 3);
  }
  return fits;
}

/// CLAP's event has three bytes, however many the message needs.
static uint32_t message_size(const uint8_t data[3])
{
  uint32_t size = 3;
  while (size && midi_kind(data, size) == LV2_MIDI_MSG_INVALID) {
    --size;
  }
  return size;
}

bool notes_take_event(NoteOutputs* outputs, const clap_event_header_t* header)
{
  if (header->type == CLAP_EVENT_MIDI) {
    const clap_event_midi_t* midi = (const clap_event_midi_t*)header;
    const uint32_t size = header->size >= sizeof(*midi) ? message_size(midi->data) : 0;
    return !size || put_out(outputs, midi->port_index, header->time, midi->data, size);
  }
  if (header->type == CLAP_EVENT_MIDI_SYSEX) {
    const clap_event_midi_sysex_t* sysex = (const clap_event_midi_sysex_t*)header;
    return header->size < sizeof(*sysex) || !sysex->buffer ||
           put_out(outputs, sysex->port_index, header->time, sysex->buffer, sysex->size);
  }
  return header->size < sizeof(clap_event_note_t) ||
         put_out_note(outputs, (const clap_event_note_t*)header);
}
