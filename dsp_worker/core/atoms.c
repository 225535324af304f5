#include "atoms.h"

#include "midi_state.h"

#include <lv2/midi/midi.h>
#include <lv2/patch/patch.h>
#include <lv2/state/state.h>
#include <lv2/time/time.h>

#include <string.h>

#define MAX_NESTING 32

void vocabulary_init(Vocabulary* vocabulary, LV2_URID_Map* map)
{
  lv2_atom_forge_init(&vocabulary->forge, map);
  vocabulary->midi_event = map->map(map->handle, LV2_MIDI__MidiEvent);
  vocabulary->patch_get = map->map(map->handle, LV2_PATCH__Get);
  vocabulary->patch_put = map->map(map->handle, LV2_PATCH__Put);
  vocabulary->patch_set = map->map(map->handle, LV2_PATCH__Set);
  vocabulary->state_changed = map->map(map->handle, LV2_STATE__StateChanged);
  vocabulary->time_position = map->map(map->handle, LV2_TIME__Position);
  vocabulary->time_frame = map->map(map->handle, LV2_TIME__frame);
  vocabulary->time_speed = map->map(map->handle, LV2_TIME__speed);
  vocabulary->time_bar = map->map(map->handle, LV2_TIME__bar);
  vocabulary->time_bar_beat = map->map(map->handle, LV2_TIME__barBeat);
  vocabulary->time_beat_unit = map->map(map->handle, LV2_TIME__beatUnit);
  vocabulary->time_beats_per_bar = map->map(map->handle, LV2_TIME__beatsPerBar);
  vocabulary->time_beats_per_minute = map->map(map->handle, LV2_TIME__beatsPerMinute);
}

static uint64_t padded(uint64_t size)
{
  return (size + 7) / 8 * 8;
}

void sequence_clear(const Sequence* sequence, const Vocabulary* vocabulary)
{
  *sequence->atom = (LV2_Atom_Sequence){
    .atom = {sizeof(LV2_Atom_Sequence_Body), vocabulary->forge.Sequence},
  };
}

void sequence_offer(const Sequence* sequence, const Vocabulary* vocabulary)
{
  sequence->atom->atom = (LV2_Atom){sequence->capacity, vocabulary->forge.Chunk};
}

LV2_Atom_Event* sequence_reserve(const Sequence* sequence, uint32_t size, uint32_t spare)
{
  const uint32_t used = sequence->atom->atom.size;
  if (used + sizeof(LV2_Atom_Event) + padded(size) + spare > sequence->capacity) {
    return NULL;
  }
  return (LV2_Atom_Event*)((uint8_t*)&sequence->atom->body + used);
}

void sequence_commit(const Sequence* sequence, const LV2_Atom_Event* event)
{
  sequence->atom->atom.size += (uint32_t)(sizeof(*event) + padded(event->body.size));
}

LV2_Atom_Event* sequence_append(const Sequence* sequence, uint32_t frame, LV2_URID type,
                                const void* body, uint32_t size)
{
  LV2_Atom_Event* event = sequence_reserve(sequence, size, 0);
  if (event) {
    event->time.frames = frame;
    event->body = (LV2_Atom){size, type};
    memcpy(event + 1, body, size);
    sequence_commit(sequence, event);
  }
  return event;
}

const LV2_Atom_Event* sequence_next(const Sequence* sequence, const Vocabulary* vocabulary,
                                    const LV2_Atom_Event* event)
{
  const LV2_Atom header = sequence->atom->atom;
  const uint8_t* body = (const uint8_t*)&sequence->atom->body;
  if (header.type != vocabulary->forge.Sequence || header.size > sequence->capacity) {
    return NULL;
  }

  const uint64_t offset =
    event ? (uint64_t)((const uint8_t*)(event + 1) - body) + padded(event->body.size)
          : sizeof(LV2_Atom_Sequence_Body);
  if (offset + sizeof(*event) > header.size) {
    return NULL;
  }
  event = (const LV2_Atom_Event*)(body + offset);
  return event->body.type && offset + sizeof(*event) + event->body.size <= header.size ? event
                                                                                       : NULL;
}

static bool is_object(const LV2_Atom* atom, const LV2_Atom_Forge* types)
{
  return lv2_atom_forge_is_object_type(types, atom->type);
}

static bool is_valid(const LV2_Atom* atom, const LV2_Atom_Forge* types, unsigned depth);

/// Checks a container's members, which begin at `offset` and each have `prefix` bytes of their own.
static bool members_are_valid(const LV2_Atom* atom, uint64_t offset, uint64_t prefix,
                              const LV2_Atom_Forge* types, unsigned depth)
{
  if (atom->size < offset || depth == MAX_NESTING) {
    return false;
  }
  while (offset < atom->size) {
    const uint64_t body = offset + prefix + sizeof(LV2_Atom);
    if (body > atom->size) {
      return false;
    }
    const LV2_Atom* member = (const LV2_Atom*)((const uint8_t*)(atom + 1) + offset + prefix);
    if (body + member->size > atom->size || !is_valid(member, types, depth + 1)) {
      return false;
    }
    offset = body + padded(member->size);
  }
  return true;
}

static bool is_valid(const LV2_Atom* atom, const LV2_Atom_Forge* types, unsigned depth)
{
  const LV2_URID type = atom->type;
  if (is_object(atom, types) || type == types->Sequence) {
    // A property's key and context take as much room as an event's time.
    return members_are_valid(atom, 8, 8, types, depth);
  }
  if (type == types->Tuple) {
    return members_are_valid(atom, 0, 0, types, depth);
  }
  if (type == types->Vector) {
    return atom->size >= 8 && ((const LV2_Atom_Vector*)atom)->body.child_size > 0;
  }
  if (type == types->Path || type == types->URI || type == types->String) {
    return memchr(atom + 1, 0, atom->size);
  }
  if (type == types->Int || type == types->Float || type == types->Bool || type == types->URID) {
    return atom->size >= 4;
  }
  if (type == types->Long || type == types->Double || type == types->Literal) {
    return atom->size >= 8;
  }
  return true;
}

bool atom_is_valid(const LV2_Atom* atom, const Vocabulary* vocabulary)
{
  if (atom->type == vocabulary->midi_event) {
    return midi_kind((const uint8_t*)(atom + 1), atom->size) != LV2_MIDI_MSG_INVALID;
  }
  return atom->type && is_valid(atom, &vocabulary->forge, 0);
}

LV2_URID atom_class(const LV2_Atom* atom, const Vocabulary* vocabulary)
{
  const bool whole = is_object(atom, &vocabulary->forge) && atom->size >= 8;
  return whole ? ((const LV2_Atom_Object*)atom)->body.otype : 0;
}
