#include "tape.h"

#include "../../shm/protocol.h"
#include "memory.h"

#include <math.h>
#include <string.h>

#define EVENT_ROOM_BYTES (512U << 10U)
#define FULL_RECORDS_PER_SECOND 8

typedef struct {
  uint32_t frames;
  uint32_t is_full; ///< Holds every control, and not only those that changed
  uint32_t control_count;
  uint32_t sequence_count;
} Header;

typedef struct {
  uint32_t port;
  float value;
} ControlChange;

typedef struct {
  uint32_t port;
  uint32_t size; ///< Of the events that follow
} SequenceHeader;

struct Tape {
  Ring ring;
  uint32_t keep_frames;
  uint32_t held_frames;
  int64_t frames_until_full;
  float* last_values;
  uint8_t* draft;
  size_t draft_size;
  uint32_t draft_used;
  uint32_t frames_between_full;
};

size_t tape_largest_record(const Runner* runner)
{
  const Ports* ports = runner->ports;
  return sizeof(Header) + (ports->count * sizeof(ControlChange)) + EVENT_ROOM_BYTES +
         ((size_t)ports->signal_in.count * runner->config.block_length * sizeof(float));
}

Tape* tape_new(const Runner* runner, void* segment, size_t size, uint32_t keep_frames)
{
  const Ports* ports = runner->ports;
  Tape* tape = memory_reserve(sizeof(Tape));
  tape->ring = ring_in_segment(segment, size);
  tape->keep_frames = keep_frames;
  tape->last_values = memory_reserve(ports->count * sizeof(float));
  tape->frames_between_full = (uint32_t)runner->config.sample_rate / FULL_RECORDS_PER_SECOND;
  if (keep_frames && keep_frames / 4 < tape->frames_between_full) {
    tape->frames_between_full = keep_frames / 4; // A replay can begin only at a full record.
  }
  tape->draft_size = tape_largest_record(runner);
  tape->draft = memory_reserve(tape->draft_size);
  memory_prefault(tape->ring.data, tape->ring.capacity);
  return tape;
}

static uint8_t* put(uint8_t* cursor, const void* data, size_t size)
{
  memcpy(cursor, data, size);
  return cursor + size;
}

static uint32_t draft_record(Tape* tape, const Runner* runner, Header header)
{
  const Ports* ports = runner->ports;
  uint8_t* cursor = tape->draft + sizeof(header);
  FOR_EACH_PORT (port, ports->control_in) {
    if (header.is_full || runner->controls[port] != tape->last_values[port]) {
      tape->last_values[port] = runner->controls[port];
      cursor = put(cursor, &(ControlChange){port, runner->controls[port]}, sizeof(ControlChange));
      ++header.control_count;
    }
  }
  FOR_EACH_PORT (port, ports->signal_in) {
    cursor = put(cursor, runner->signals[port], header.frames * sizeof(float));
  }
  FOR_EACH_PORT (port, ports->atom_in) {
    const LV2_Atom_Sequence* sequence = runner->sequences[port].atom;
    const SequenceHeader events = {port, sequence->atom.size - (uint32_t)sizeof(sequence->body)};
    if (events.size &&
        sizeof(events) + events.size <= (size_t)(tape->draft + tape->draft_size - cursor)) {
      cursor = put(put(cursor, &events, sizeof(events)), sequence + 1, events.size);
      ++header.sequence_count;
    }
  }
  put(tape->draft, &header, sizeof(header));
  return (uint32_t)(cursor - tape->draft);
}

void tape_draft(Tape* tape, const Runner* runner, uint32_t frames)
{
  const bool is_full = tape->frames_until_full <= 0;
  tape->draft_used = draft_record(tape, runner, (Header){frames, is_full, 0, 0});
}

void tape_commit(Tape* tape)
{
  Header header;
  memcpy(&header, tape->draft, sizeof(header));
  const uint32_t frames = header.frames;
  const uint32_t size = tape->draft_used;

  // A record's tag is its length in frames.
  Record oldest;
  while (tape->keep_frames &&
         (tape->held_frames + frames > tape->keep_frames || !ring_has_room(&tape->ring, size)) &&
         ring_peek(&tape->ring, &oldest)) {
    ring_skip(&tape->ring, &oldest);
    tape->held_frames -= oldest.tag;
  }

  if (!ring_write(&tape->ring, frames, tape->draft, size)) {
    tape->frames_until_full = 0; // The changes in it are lost.
    return;
  }
  tape->held_frames += frames;
  if (header.is_full) {
    tape->frames_until_full = tape->frames_between_full;
  }
  tape->frames_until_full -= frames;
}

typedef struct {
  const uint8_t* next;
  size_t left;
} Reader;

static bool get(Reader* reader, void* data, size_t size)
{
  if (size > reader->left) {
    return false;
  }
  memcpy(data, reader->next, size);
  *reader = (Reader){reader->next + size, reader->left - size};
  return true;
}

static bool play_events(Runner* runner, Reader* reader, uint32_t frames)
{
  SequenceHeader events;
  if (!get(reader, &events, sizeof(events)) ||
      !port_is_input(runner->ports, events.port, PORT_ATOM)) {
    return false;
  }
  const Sequence* sequence = &runner->sequences[events.port];
  LV2_Atom* atom = &sequence->atom->atom;
  if (events.size > sequence->capacity - atom->size ||
      !get(reader, (uint8_t*)(atom + 1) + atom->size, events.size)) {
    return false;
  }
  atom->size += events.size;
  FOR_EACH_EVENT (event, sequence, &runner->vocabulary) {
    if (event->time.frames < 0 || event->time.frames >= frames) {
      return false;
    }
  }
  return atom_is_valid(atom, &runner->vocabulary);
}

static bool play_inputs(Runner* runner, Reader* reader, const Header* header)
{
  for (uint32_t i = 0; i < header->control_count; ++i) {
    ControlChange change;
    if (!get(reader, &change, sizeof(change)) ||
        !port_is_input(runner->ports, change.port, PORT_CONTROL)) {
      return false;
    }
    runner->controls[change.port] = change.value;
  }
  FOR_EACH_PORT (port, runner->ports->signal_in) {
    if (!get(reader, runner->signals[port], header->frames * sizeof(float))) {
      return false;
    }
  }
  for (uint32_t i = 0; i < header->sequence_count; ++i) {
    if (!play_events(runner, reader, header->frames)) {
      return false;
    }
  }
  return true;
}

bool tape_set_inputs(Runner* runner, const uint8_t* record, uint32_t size)
{
  Reader reader = {record, size};
  Header header;
  return get(&reader, &header, sizeof(header)) && header.frames <= runner->config.block_length &&
         play_inputs(runner, &reader, &header);
}

TapeResult tape_play(Runner* runner, const uint8_t* record, uint32_t size, bool* in_sync)
{
  Reader reader = {record, size};
  Header header;
  if (!get(&reader, &header, sizeof(header)) || header.frames > runner->config.block_length) {
    return TAPE_DAMAGED;
  }
  *in_sync |= header.is_full != 0;
  if (!*in_sync) {
    return TAPE_SKIPPED;
  }
  runner_clear_events(runner);
  if (!play_inputs(runner, &reader, &header)) {
    return TAPE_DAMAGED;
  }

  runner_run(runner, header.frames);
  FOR_EACH_PORT (port, runner->ports->signal_out) {
    for (uint32_t i = 0; i < header.frames; ++i) {
      if (!isfinite(runner->signals[port][i])) {
        return TAPE_PLAYED_NAN;
      }
    }
  }
  return TAPE_PLAYED;
}
