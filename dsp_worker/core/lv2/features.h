// The features and options that a plugin gets. lv2/support.py lists the same ones.
#pragma once

#include "../runner.h"
#include "paths.h"
#include "worker.h"

#include <lv2/log/log.h>
#include <lv2/options/options.h>

#define MAX_FEATURES 24

/// Must stay in place for as long as the plugin lives.
typedef struct {
  float sample_rate;
  uint32_t min_block;
  LV2_Options_Option options[6]; ///< The first is the nominal block length
  LV2_URID_Map map;
  LV2_URID_Unmap unmap;
  Paths paths;
  LV2_Log_Log log;
  LV2_URID log_error;
  LV2_URID log_warning;
  LV2_URID log_trace;
  bool tracing;
  LV2_Feature own[MAX_FEATURES];
  const LV2_Feature* list[MAX_FEATURES + 1];
} Features;

void features_init(Features* features, const Runner* runner, Worker* worker); // [main]
