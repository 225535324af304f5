// The LV2 format: loads a plugin's library, and makes every call into it but the worker's.
#pragma once

#include "features.h"

typedef struct {
  Features features;
  Worker* worker;
  const LV2_Descriptor* descriptor;
  LV2_Handle instance;
  const LV2_State_Interface* state;
  const LV2_Options_Interface* options;
} Lv2Plugin;

/// A runner of this format has an Lv2Plugin as its `plugin`. [any]
const PluginFormat* lv2_format(void);

/// NULL if the plugin lacks it. May overlap no other call into the plugin. [main]
const void* lv2_extension(const Lv2Plugin* plugin, const char* uri);
/// Connects each port to the runner's buffer. [main]
void lv2_connect_ports(const Runner* runner);

/// May overlap the audio thread. Relative paths start at `folder`; new files go in `files`. [main]
LV2_State_Status lv2_save(Runner* runner, LV2_State_Store_Function store, const char* folder,
                          const char* files, PathFilter on_path);
/// Relative paths start at `folder`. [main]
LV2_State_Status lv2_restore(Runner* runner, LV2_State_Retrieve_Function retrieve,
                             const char* folder);
