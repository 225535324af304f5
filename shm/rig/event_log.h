// A short log that any process may append to or read. A writer that dies leaves no hole in it.
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define EVENT_LOG_LENGTH 256U

typedef struct {
  uint32_t kind;  ///< 4 bits
  uint32_t value; ///< 20 bits
  uint32_t time;
} LogEvent;

typedef struct {
  _Atomic uint32_t count; ///< Counts up for ever
  _Atomic uint64_t entries[EVENT_LOG_LENGTH];
} EventLog;

void event_log_append(EventLog* log, LogEvent event); // [any]
/// Reads the event at `*next` and moves that on. A reader that lags loses the oldest. [any]
bool event_log_read(const EventLog* log, uint32_t* next, LogEvent* event);
