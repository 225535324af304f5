// The LV2 log, which ends up on standard error.
#pragma once

#include <lv2/log/log.h>
#include <lv2/urid/urid.h>

#include <stdbool.h>

/// Sets up the process's one log. Trace messages are dropped, unformatted, unless `trace`.
LV2_Log_Log* log_open(LV2_URID_Map* map, bool trace);
/// Writes out what the audio context has logged. One other thread must call this now and then.
void log_flush(void);
