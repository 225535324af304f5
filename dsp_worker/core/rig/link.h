// One process's part in its rig: it keeps the clock going, and learns what is due in each cycle.
#pragma once

#include "../jack/controls.h"
#include "messages.h"

typedef struct {
  Shared* shared;
  bool is_active; ///< `now` is of this period
  bool scene_due;
  bool panic_due;
  RigCycle now;
  RigMessages messages;
} RigLink;

/// For a player and a spare alike, once the rig's state is in use. [audio]
void rig_link_begin_period(RigLink* link, const Period* period, bool is_player);
/// For the player, before it collects its controls. [audio]
void rig_link_apply(RigLink* link, Controls* controls);

/// NULL while JACK's transport is the rig's clock. [audio]
static inline const Clock* rig_link_clock(const RigLink* link)
{
  return link->now.clock.source == SOURCE_JACK ? NULL : &link->now.clock;
}
