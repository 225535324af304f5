// Atom port buffers, and checks for atoms that come from outside.
#pragma once

#include <lv2/atom/forge.h>

#include <stdbool.h>
#include <stdint.h>

/// The URIDs that the audio thread needs.
typedef struct {
  LV2_Atom_Forge forge; ///< Holds those of the atom types
  LV2_URID midi_event;
  LV2_URID patch_get;
  LV2_URID patch_put;
  LV2_URID patch_set;
  LV2_URID state_changed;
  LV2_URID time_position;
  LV2_URID time_frame;
  LV2_URID time_speed;
  LV2_URID time_bar;
  LV2_URID time_bar_beat;
  LV2_URID time_beat_unit;
  LV2_URID time_beats_per_bar;
  LV2_URID time_beats_per_minute;
} Vocabulary;

typedef struct {
  LV2_Atom_Sequence* atom;
  uint32_t capacity; ///< The most that atom->atom.size may be
} Sequence;

void vocabulary_init(Vocabulary* vocabulary, LV2_URID_Map* map); // [main]

/// Makes an input empty. [audio]
void sequence_clear(const Sequence* sequence, const Vocabulary* vocabulary);
/// Tells the plugin how much room an output has. [audio]
void sequence_offer(const Sequence* sequence, const Vocabulary* vocabulary);

/// Where the next event goes, if a body of `size` fits with `spare` bytes left. Or NULL. [audio]
LV2_Atom_Event* sequence_reserve(const Sequence* sequence, uint32_t size, uint32_t spare);
/// Adds the event just reserved and filled in. [audio]
void sequence_commit(const Sequence* sequence, const LV2_Atom_Event* event);
/// [audio]
LV2_Atom_Event* sequence_append(const Sequence* sequence, uint32_t frame, LV2_URID type,
                                const void* body, uint32_t size);

/// The event after `event`, or the first if that is NULL. Never leaves the buffer. [audio]
const LV2_Atom_Event* sequence_next(const Sequence* sequence, const Vocabulary* vocabulary,
                                    const LV2_Atom_Event* event);

#define FOR_EACH_EVENT(event, sequence, vocabulary) \
  for (const LV2_Atom_Event* event = NULL; (event = sequence_next(sequence, vocabulary, event));)

/// Whether everything nested in an atom lies within it. Plugins take that on trust. [any]
bool atom_is_valid(const LV2_Atom* atom, const Vocabulary* vocabulary);
/// An object's class, or 0 for any other atom. [any]
LV2_URID atom_class(const LV2_Atom* atom, const Vocabulary* vocabulary);
