// The rig's clock or JACK's transport, as time:Position and as the value of a tempo port.
#pragma once

#include "controls.h"

typedef struct {
  const Shared* shared;
  jack_position_t position;
  bool rolling;
  bool position_due; ///< The plugin has yet to be told
  uint32_t expected_frame;
  uint32_t revision; ///< Of the rig's clock
} Transport;

/// With no `clock`, it follows JACK. [audio]
void transport_follow(Transport* transport, Controls* controls, const Clock* clock,
                      const Period* period);
/// Adds the position to the plugin's inputs, if it is due. [audio]
void transport_feed(Transport* transport);
