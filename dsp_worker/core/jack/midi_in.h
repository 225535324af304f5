/* MIDI from JACK to the plugin, which gets only whole and valid messages, through its zone.

   The handover state holds what the plugin has been sent and has survived. A spare that takes
   over adds the part of its backlog that the player never got to, and replays the result. */
#pragma once

#include "../midi/zone.h"
#include "backlog.h"
#include "midi_map.h"
#include "sysex.h"

/// What the plugin is sent at the start of its next run.
typedef enum { SEND_NOTHING, SEND_HELD_NOTES, SEND_NOTE_OFFS, SEND_PANIC } PendingMidi;

typedef struct {
  Shared* shared;
  MidiMapper* mapper;
  PendingMidi pending;
  uint32_t* next_event; ///< By port: the first JACK event that no block has had yet
  Sysex* sysex;         ///< By port
  MidiState* parting;   ///< By MIDI input: what SEND_NOTE_OFFS ends
  Zone* zones;          ///< By MIDI input
  Backlog backlog;
} MidiIn;

void midi_in_init(MidiIn* in, Shared* shared, MidiMapper* mapper); // [main]
/// Returns whether a note was struck that no player has heard. [audio]
bool midi_in_take_over(MidiIn* in, bool own_values, bool faulted_in_run);
/// For an instance that has heard all that the last player heard. [audio]
void midi_in_go_on_as_mirror(MidiIn* in, bool faulted_in_run);
bool midi_in_has_held_notes(const MidiIn* in); // [audio]
/// Has the next run end the held notes, in a plugin that is about to ring out. [audio]
void midi_in_release(MidiIn* in);
/// Has the next run end every note. [audio]
void midi_in_panic(MidiIn* in);
void midi_in_feed_pending(MidiIn* in);             // [audio]
void midi_in_feed(MidiIn* in, const Block* block); // [audio]
/// Adds what a run was sent to the handover state. Returns whether it struck a note. [audio]
bool midi_in_commit(const MidiIn* in);
