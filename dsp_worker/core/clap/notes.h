// MIDI to and from a CLAP plugin, in whichever dialect each of its note ports speaks.
#pragma once

#include "../runner.h"
#include "event_list.h"

typedef struct {
  uint32_t port;
  uint16_t index; ///< Among the plugin's note ports
  bool takes_midi;
  bool gets_notes; ///< CLAP's own events, in place of MIDI's note on and off

  // A plugin that takes no MIDI has no sustain pedal, so we hold its notes for it.
  uint16_t pedals; ///< A bit for each channel
  bool is_sustained[16][128];
} NoteInput;

/// [audio]
void notes_feed(NoteInput* input, EventList* list, uint32_t time, const uint8_t* message,
                uint32_t size);

typedef struct {
  const Runner* runner;
  const uint32_t* ports; ///< By the plugin's index; NO_PORT for one that we do not speak
  uint32_t count;
  uint32_t time; ///< Of the latest event, since JACK takes none out of order
  uint32_t frames;
} NoteOutputs;

/// Empties the outputs before a run. [audio]
void notes_begin(NoteOutputs* outputs, uint32_t frames);
/// Takes a note, MIDI or SysEx from the plugin. False if there is no room for it. [audio]
bool notes_take_event(NoteOutputs* outputs, const clap_event_header_t* header);
