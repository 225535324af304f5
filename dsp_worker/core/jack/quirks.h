/* Where the servers differ. jack2's can hang when a debugger stops one of its clients:
   supervisor/jack/quirks/stopped_clients.py explains how, and has the rest. */
#pragma once

#include "process.h"

ServerKind quirks_server_kind(void); // [main]

/** False on jack2. A stopped client causes xruns, and the notices of them would fill its socket
    before anyone could see that it is stopped. The wire agent counts them instead. [main] */
bool quirks_allow_xrun_notices(void);

/// From now on, SIGURG makes the audio thread late once, and so causes an xrun. [main]
void quirks_cause_xrun_on_signal(const Processor* processor);
