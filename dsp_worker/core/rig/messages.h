/* Messages on the control MIDI port that are for the rig: its mappings, and a master's clock.

   Every plugin and spare may hear the same message. The first acts on it, so none is lost in a
   crash. */
#pragma once

#include "../jack/shared.h"

typedef struct {
  Shared* shared;
  uint32_t next_cycle; ///< The one that follows the last that we read, or 0
} RigMessages;

void rig_messages_read(RigMessages* messages, const Period* period, bool follows_clock); // [audio]
