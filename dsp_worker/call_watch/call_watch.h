/* Preloaded under `check`. It reports the calls into the C library that real-time code must not
   make, and then passes them on. A system call that is made directly goes unseen. */
#pragma once

#include <stddef.h>

typedef enum { CALL_ALLOCATES, CALL_LOCKS, CALL_SLEEPS, CALL_DOES_IO } CallKind;

typedef struct {
  /// Not for the calls that one of these functions makes in turn. [any]
  void (*on_call)(CallKind kind, const char* function);
  void (*on_allocated)(const void* memory, size_t size); // [any]
  void (*on_freed)(const void* memory);                  // [any]
  /// Seconds to add to time(), so that a plugin which takes a seed from it cannot get one twice.
  long time_shift;
} CallWatcher;

/// `watcher` must last. Find this by dlsym(). [main]
void call_watch_set(const CallWatcher* watcher);
