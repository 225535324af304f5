// Reading and writing events and state, with every size and type checked.
#pragma once

#include <lv2/atom/forge.h>
#include <lv2/atom/util.h>
#include <lv2/midi/midi.h>
#include <lv2/state/state.h>
#include <lv2/time/time.h>

#include <math.h>
#include <stdbool.h>
#include <string.h>

#define STATE_FLAGS (LV2_STATE_IS_POD | LV2_STATE_IS_PORTABLE)
#define NO_NOTE (-1)

typedef struct {
  LV2_Atom_Forge forge; ///< Holds the URIDs of the atom types. Copy it to write with it.
  LV2_URID midi_event;
  LV2_URID time_position;
  LV2_URID state_changed;
} Types;

static inline void types_init(Types* types, LV2_URID_Map* map)
{
  lv2_atom_forge_init(&types->forge, map);
  types->midi_event = map->map(map->handle, LV2_MIDI__MidiEvent);
  types->time_position = map->map(map->handle, LV2_TIME__Position);
  types->state_changed = map->map(map->handle, LV2_STATE__StateChanged);
}

/* Reading */

/// A port's range is only a hint to the host. This also turns NaN into `low`.
static inline double clamp(double value, double low, double high)
{
  return fmin(fmax(value, low), high);
}

static inline bool is_object(const Types* types, const LV2_Atom* atom, LV2_URID class)
{
  return lv2_atom_forge_is_object_type(&types->forge, atom->type) &&
         atom->size >= sizeof(LV2_Atom_Object_Body) &&
         ((const LV2_Atom_Object*)atom)->body.otype == class;
}

static inline bool has_position(const Types* types, const LV2_Atom_Sequence* events)
{
  LV2_ATOM_SEQUENCE_FOREACH (events, event) {
    if (is_object(types, &event->body, types->time_position)) {
      return true;
    }
  }
  return false;
}

/// The key that an event strikes, on any MIDI channel, or NO_NOTE.
static inline int struck_note(const Types* types, const LV2_Atom* atom)
{
  const uint8_t* message = LV2_ATOM_BODY_CONST(atom);
  const bool is_strike = atom->type == types->midi_event && atom->size == 3 &&
                         lv2_midi_message_type(message) == LV2_MIDI_MSG_NOTE_ON && message[2];
  return is_strike ? message[1] : NO_NOTE;
}

/// Hosts differ in the types of number that they use. Anything else, or infinity, gives NaN.
static inline double number_from(const Types* types, LV2_URID type, size_t size, const void* body)
{
  const LV2_Atom_Forge* forge = &types->forge;
  union {
    int32_t i32;
    int64_t i64;
    float f32;
    double f64;
  } value;
  if (!body || size > sizeof(value)) {
    return NAN;
  }

  memcpy(&value, body, size);
  double number = NAN;
  if (size == sizeof(int32_t) && (type == forge->Int || type == forge->Bool)) {
    number = value.i32;
  } else if (size == sizeof(int64_t) && type == forge->Long) {
    number = (double)value.i64;
  } else if (size == sizeof(float) && type == forge->Float) {
    number = value.f32;
  } else if (size == sizeof(double) && type == forge->Double) {
    number = value.f64;
  }
  return isfinite(number) ? number : NAN;
}

/// The value under `key` in an atom that has passed is_object(), or null.
static inline const LV2_Atom* property(const LV2_Atom* object, LV2_URID key)
{
  const LV2_Atom* value = NULL;
  lv2_atom_object_get((const LV2_Atom_Object*)object, key, &value, 0);
  return value;
}

static inline double number_property(const Types* types, const LV2_Atom* object, LV2_URID key)
{
  const LV2_Atom* value = property(object, key);
  return value ? number_from(types, value->type, value->size, value + 1) : NAN;
}

static inline double retrieve_number(const Types* types, LV2_State_Retrieve_Function retrieve,
                                     LV2_State_Handle state, LV2_URID key)
{
  size_t size = 0;
  uint32_t type = 0;
  uint32_t flags = 0;
  const void* body = retrieve(state, key, &size, &type, &flags);
  return number_from(types, type, size, body);
}

/* Writing */

typedef struct {
  const Types* types;
  LV2_Atom_Sequence* sequence;
  uint32_t capacity;
} Output;

/// Empties an output port. Until then, its size is the room that the host offers.
static inline Output output_begin(const Types* types, LV2_Atom_Sequence* port)
{
  // Hosts differ on whether that size counts the header, so assume that it does.
  const uint32_t offered = port->atom.size;
  *port = (LV2_Atom_Sequence){{sizeof(LV2_Atom_Sequence_Body), types->forge.Sequence}, {0, 0}};
  return (Output){types, port, offered > sizeof(LV2_Atom) ? offered - sizeof(LV2_Atom) : 0};
}

/// Writes the whole event, or nothing: the caller can try again in the next run.
static inline bool output_event(const Output* output, uint32_t frame, LV2_URID type,
                                const void* body, uint32_t size)
{
  LV2_Atom_Sequence* sequence = output->sequence;
  const uint32_t needed = lv2_atom_pad_size(sizeof(LV2_Atom_Event) + size);
  if (sequence->atom.size + needed > output->capacity) {
    return false;
  }

  LV2_Atom_Event* event =
    (LV2_Atom_Event*)((uint8_t*)LV2_ATOM_BODY(sequence) + sequence->atom.size);
  *event = (LV2_Atom_Event){{frame}, {size, type}};
  memcpy(event + 1, body, size);
  sequence->atom.size += needed;
  return true;
}

static inline bool output_midi(const Output* output, uint32_t frame, uint8_t status, uint8_t note,
                               uint8_t velocity)
{
  const uint8_t message[] = {status, note, velocity};
  return output_event(output, frame, output->types->midi_event, message, sizeof(message));
}

/// Tells the host that a save would now give something new.
static inline bool output_state_changed(const Output* output)
{
  const LV2_Atom_Object_Body notice = {0, output->types->state_changed};
  return output_event(output, 0, output->types->forge.Object, &notice, sizeof(notice));
}
