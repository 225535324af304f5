// The rig's clock, sent out as MIDI clock.
#pragma once

#include "../jack/shared.h"

/// Writes this period's messages to an empty JACK buffer. Only one process may. [audio]
void clock_out_send(const Shared* shared, const Clock* clock, void* buffer, uint32_t frames);
