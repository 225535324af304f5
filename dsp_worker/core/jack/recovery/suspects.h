/* Controls that may be what crashes the plugin.

   A player that faults puts back the controls that have just moved, so that the next one starts
   from values that worked. From then on, a new value for one of those is held until the supervisor
   has tried it on a process that is not heard. */
#pragma once

#include "../shared.h"

/// Whether a control input may take this value now. If not, the value is held. [audio]
bool suspects_admit(Shared* shared, uint32_t port, float value);
/// For a control that has been given a newer value than the one that is held. [audio]
void suspects_cancel_wait(const Shared* shared, uint32_t port);
/// Hands over each held value that may now be heard. [audio]
void suspects_collect_approved(const Shared* shared, MailHandler handler, void* context);
/// Call after the fault has been recorded. [audio, signal-safe]
void suspects_put_back(const Shared* shared);
