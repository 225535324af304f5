// A plugin's log, which ends up on standard error.
#pragma once

#include <stdarg.h>

/// Returns as printf() does. On the audio thread, the text waits for log_flush(). [any]
__attribute__((format(printf, 2, 0))) int log_write(const char* prefix, const char* format,
                                                    va_list arguments);
/// Writes out what the audio thread has logged. One other thread calls this now and then. [any]
void log_flush(void);
