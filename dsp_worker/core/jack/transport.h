// JACK's transport, as time:Position and as the value of a tempo port.
#pragma once

#include "controls.h"

typedef struct {
  const Shared* shared;
  jack_position_t position;
  bool rolling;
  bool position_due; ///< The plugin has yet to be told
  uint32_t expected_frame;
} Transport;

void transport_follow(Transport* transport, Controls* controls, const Period* period); // [audio]
/// Adds the position to the plugin's inputs, if it is due. [audio]
void transport_feed(Transport* transport);
