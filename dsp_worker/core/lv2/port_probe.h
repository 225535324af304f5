// Finds the ports that a description has and the binary does not.
#pragma once

#include "plugin.h"

/** Connects each port to an address of its own, and then searches the process for those addresses.
    Sets `kept`, by port, for the ones that the plugin has stored. Returns false if memory cannot be
    searched. Only for a plugin that is not active. [main] */
bool lv2_probe_ports(const Runner* runner, bool* kept);
