/* Keeps real-time threads under RLIMIT_RTTIME, which RTKit sets to 200 ms.

   A thread that computes for that long without blocking has its process killed, which would leave
   no trace of a hang. So we lower the soft limit, and the kernel warns the thread with SIGXCPU.
   Unlike our watchdog, that works even if the thread has the only core to itself. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/// Sets the warning, and again when a library has reset the limit. Call it every `tick_ms`. [any]
void rt_limit_keep_armed(unsigned tick_ms);
/// In microseconds, or 0 if there is no limit. [any, signal-safe]
uint32_t rt_limit(void);

/// Says that this thread has finished a period, and so is not stuck. [audio]
void rt_limit_note_progress(void);

/// Whether a SIGXCPU is our warning. [any, signal-safe]
bool rt_limit_has_warned(void);
/** Pauses this thread, which restarts the kernel's count. Returns false if it is stuck: it has
    neither blocked nor finished a period since its last warning. [any, signal-safe] */
bool rt_limit_heed_warning(void);
