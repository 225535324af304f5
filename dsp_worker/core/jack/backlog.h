// MIDI that came in while this process was not rendering, and that no player has dealt with.
#pragma once

#include "shared.h"

#define BACKLOG_LENGTH 4096
#define CONTROL_INPUT 255

typedef struct {
  uint32_t cycle;
  uint16_t frame;
  uint8_t input; ///< Which of the plugin's MIDI inputs, or CONTROL_INPUT
  uint8_t size;
  uint8_t message[3];
} BacklogEvent;

typedef struct {
  const Shared* shared;
  uint32_t first; ///< These two count up for ever
  uint32_t end;
  uint64_t seen_cycles;
  BacklogEvent events[BACKLOG_LENGTH];
} Backlog;

void backlog_add(Backlog* backlog, const Period* period); // [audio]
void backlog_drop_played(Backlog* backlog);               // [audio]
/// Leaves what no player has had, and of a run that faulted only what ends a note. [audio]
void backlog_drop_suspects(Backlog* backlog, bool faulted_in_run);
/// Removes the oldest event. NULL if there is none. [audio]
const BacklogEvent* backlog_take(Backlog* backlog);
