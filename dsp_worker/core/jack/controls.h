// Control values, between the control block and the plugin.
#pragma once

#include "shared.h"

typedef struct {
  Shared* shared;
  float host[HOST_CONTROL_COUNT];
  uint32_t seen_approvals;
  bool has_collected;
  bool panic_due;   ///< The renderer acts on these two, and clears them
  bool release_due; ///< The notes that sound downstream would not get their note offs
} Controls;

/// With `own_values`, the runner's values replace the control block's, and not the reverse. [audio]
void controls_take_over(Controls* controls, bool own_values);
/// Takes up the host's controls as the player has them, and changes nothing shared. [audio]
void controls_read_host(Controls* controls);
/// Applies what the UI and the supervisor have sent, to this or an earlier player. [audio]
void controls_collect(Controls* controls);
void controls_set(Controls* controls, uint32_t control, float value); // [audio]
void controls_publish_outputs(const Controls* controls);              // [audio]
/// Reads a host control, even if no player has collected it yet. [any]
bool controls_is_on(const Shared* shared, uint32_t which);

/// Whether the bypass is ours to do. A plugin with an enabled port does its own. [audio]
static inline bool controls_bypass_plugin(const Controls* controls)
{
  return controls->host[HOST_BYPASS] > 0 && controls->shared->ports->enabled == NO_PORT;
}
