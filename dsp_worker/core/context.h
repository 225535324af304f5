// What each thread is doing on the plugin's behalf.
#pragma once

#include <stdbool.h>

/// The default model would allocate on a thread's first access, which could be in a handler.
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

/// The plugin function that this thread is in, for crash reports. NULL if none.
extern THREAD_LOCAL const char* volatile current_call;

/// Whether this thread is the one that runs the plugin, and so must not block.
extern THREAD_LOCAL bool is_audio_thread;

#define PLUGIN_CALL(name, statement) \
  do { \
    current_call = (name); \
    statement; \
    current_call = NULL; \
  } while (0)
