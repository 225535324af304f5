// The path features of LV2 state. Every path that they return comes from malloc().
#pragma once

#include <lv2/core/lv2.h>
#include <lv2/state/state.h>

/// Lets us note, and perhaps change, a path that the plugin is about to save.
typedef char* (*PathFilter)(const char* absolute_path);

typedef struct {
  const char* folder;  ///< Where relative paths start
  const char* scratch; ///< Where the plugin may make files
  PathFilter on_save;  ///< NULL keeps paths as they are
  LV2_State_Map_Path map;
  LV2_State_Make_Path make;
  LV2_State_Free_Path free;
  LV2_Feature features[3];
} Paths;

/// [main]
void paths_init(Paths* paths, const char* folder, const char* scratch, PathFilter on_save);
