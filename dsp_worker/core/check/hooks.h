// How the host's own services tell `check` what they do. In any other process there are no hooks.
#pragma once

#include "../../call_watch/call_watch.h"

#include <stdbool.h>

typedef struct {
  /// The plugin has used a service that need not be real-time safe in another host. [any]
  void (*on_service)(CallKind kind, const char* name);
  /// A run waits for the plugin's work in the background, or has done waiting. [audio]
  void (*on_wait)(bool is_waiting);
} Hooks;

extern const Hooks* hooks;
