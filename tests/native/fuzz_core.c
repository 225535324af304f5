/* Feeds the C that reads what others wrote: a UI's records and atoms, MIDI, and recordings.
   Usage: fuzz_core ROUNDS. It mutates good inputs from a fixed seed, and relies on sanitizers. */
#include "../../dsp_worker/core/midi_state.h"
#include "../../dsp_worker/core/tape.h"

#include <lv2/atom/util.h>

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

#define ROOM 2048

static Urids urids;
static Runner* runner;
static volatile uint8_t sink;
static unsigned accepted;

/// Reads all of an atom in the trusting way that plugins do.
static void walk(const LV2_Atom* atom)
{
  const LV2_Atom_Forge* types = &runner->vocabulary.forge;
  if (lv2_atom_forge_is_object_type(types, atom->type)) {
    LV2_ATOM_OBJECT_FOREACH ((const LV2_Atom_Object*)atom, property) {
      walk(&property->value);
    }
  } else if (atom->type == types->Sequence) {
    LV2_ATOM_SEQUENCE_FOREACH ((const LV2_Atom_Sequence*)atom, event) {
      walk(&event->body);
    }
  } else if (atom->type == types->Tuple) {
    LV2_ATOM_TUPLE_FOREACH((const LV2_Atom_Tuple*)atom, member)
    {
      walk(member);
    }
  } else if (atom->type == types->Double) {
    sink = ((const LV2_Atom_Double*)atom)->body > 0;
  } else if (atom->type == types->Vector) {
    sink = (uint8_t)(atom->size / ((const LV2_Atom_Vector*)atom)->body.child_size);
  }
  for (uint32_t i = 0; i < atom->size; ++i) {
    sink = ((const uint8_t*)(atom + 1))[i];
  }
}

static bool run(Runner* self, uint32_t frames)
{
  assert(frames <= self->config.block_length);
  walk(&self->sequences[2].atom->atom);
  return false;
}

static uint32_t forge_sample(uint8_t* buffer)
{
  LV2_Atom_Forge forge = runner->vocabulary.forge;
  LV2_Atom_Forge_Frame object;
  LV2_Atom_Forge_Frame inner;
  lv2_atom_forge_set_buffer(&forge, buffer, ROOM);
  lv2_atom_forge_object(&forge, &object, 0, runner->vocabulary.patch_set);
  lv2_atom_forge_key(&forge, 1);
  lv2_atom_forge_tuple(&forge, &inner);
  lv2_atom_forge_double(&forge, 1);
  lv2_atom_forge_path(&forge, "/a/path", 7);
  lv2_atom_forge_vector(&forge, 4, forge.Float, 3, (float[3]){0});
  lv2_atom_forge_pop(&forge, &inner);
  lv2_atom_forge_key(&forge, 2);
  lv2_atom_forge_sequence_head(&forge, &inner, 0);
  lv2_atom_forge_frame_time(&forge, 0);
  lv2_atom_forge_int(&forge, 5);
  return forge.offset;
}

/// Returns a copy of exactly the right size, so that the sanitizer sees any overrun.
static uint8_t* mutate(const uint8_t* sample, uint32_t* size)
{
  static const uint32_t extremes[] = {0x7FFFFFFF, 0x80000000, 0xFFFFFFF0, 0xFFFFFFF8, 0xFFFFFFFF};
  *size = rand() % 8 ? *size : 8 + (uint32_t)rand() % (*size - 8);
  uint8_t* copy = memcpy(malloc(*size), sample, *size);
  for (int count = rand() % 4; count > 0; --count) {
    const uint32_t word = rand() % 4 ? (uint32_t)rand() % 48 : extremes[rand() % 5];
    memcpy(copy + ((uint32_t)rand() % (*size / 4) * 4), &word, sizeof(word));
  }
  return copy;
}

static void try_atom(const uint8_t* sample, uint32_t size)
{
  LV2_Atom* atom = (LV2_Atom*)mutate(sample, &size);
  atom->size = size - (uint32_t)sizeof(*atom);
  if (atom_is_valid(atom, &runner->vocabulary)) {
    walk(atom);
    ++accepted;
  }
  free(atom);
}

static void try_tape(const uint8_t* sample, uint32_t size)
{
  uint8_t* record = mutate(sample, &size);
  accepted += tape_play(runner, record, size, &(bool){true}) != TAPE_DAMAGED;
  free(record);
}

static void check_message(void* unused, const uint8_t* message, uint32_t size)
{
  assert(!unused && midi_kind(message, size));
}

static void try_midi(void)
{
  static MidiState state;
  const uint32_t size = (uint32_t)rand() % 5;
  uint8_t* message = malloc(size);
  for (uint32_t i = 0; i < size; ++i) {
    message[i] = (uint8_t)(i && rand() % 9 ? rand() % 128 : rand());
  }
  midi_state_follow(&state, message, size);
  free(message);
  if (rand() % 5000 == 0) {
    midi_state_replay(&state, check_message, NULL);
    midi_state_panic(&state, check_message, NULL);
  }
}

int main(int argc, char** argv)
{
  static UridTable table;
  static const PluginFormat format = {.run = run};
  static const PortSpec specs[] = {
    {.kind = PORT_CONTROL, .flags = PORT_INPUT},
    {.kind = PORT_AUDIO, .flags = PORT_INPUT},
    {.kind = PORT_ATOM, .flags = PORT_INPUT},
  };
  urids_open(&urids, &table, false);
  runner = runner_new(&(RunnerConfig){.format = &format, .map = &urids.map, .block_length = 4}, ports_new(specs, 3));
  runner->signals[1] = calloc(4, sizeof(float));
  runner->sequences[2] = (Sequence){malloc(ROOM + sizeof(LV2_Atom)), ROOM};

  alignas(8) uint8_t atom[ROOM] = {0};
  const uint32_t atom_size = forge_sample(atom);
  runner_clear_events(runner);
  sequence_append(&runner->sequences[2], 1, ((LV2_Atom*)atom)->type, atom + 8, atom_size - 8);

  static alignas(CACHE_LINE) uint8_t segment[4 * ROOM];
  uint8_t recorded[ROOM];
  Record record;
  const Ring ring = ring_in_segment(segment, sizeof(segment));
  Tape* tape = tape_new(runner, segment, sizeof(segment), 0);
  tape_draft(tape, runner, 4);
  tape_commit(tape);
  assert(ring_peek(&ring, &record) && ring_take(&ring, &record, recorded));

  const unsigned rounds = argc > 1 ? (unsigned)atoi(argv[1]) : 0;
  for (unsigned round = 0; round < rounds; ++round) {
    try_atom(atom, atom_size);
    try_tape(recorded, record.size);
    try_midi();
  }
  // Otherwise the mutations are too wild, or too tame, to show anything.
  assert(accepted > rounds / 2 && accepted < rounds * 3 / 2);
  return 0;
}
