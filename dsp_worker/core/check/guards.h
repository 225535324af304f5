/* Buffers that show a stray write.

   Each ends at a page that cannot be written, and an input cannot be written at all during a run.
   So the very instruction faults. It is logged with its backtrace, and then allowed, so that the
   plugin goes on. Before a buffer's start, a known pattern fills the rest of the page. */
#pragma once

#include "../runner.h"

#include <signal.h>

/// As for a RunObserver. [main]
void* guards_reserve(Runner* runner, uint32_t port, size_t size);
void guards_lock_inputs(const Runner* runner);   // [audio]
void guards_unlock_inputs(const Runner* runner); // [audio]
/// Logs the buffers whose pattern was overwritten. [audio]
void guards_check_patterns(const Runner* runner);
/// Returns whether a fault was a stray write, which can now be tried again. [any, signal-safe]
bool guards_on_fault(const siginfo_t* info);
