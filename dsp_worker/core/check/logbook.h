/* What `check` has seen a plugin do. It is shared with the parent process, and so outlasts a crash.

   A process has one logbook, and all the parts in this folder write to it. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define MAX_SIGHTINGS 192
#define MAX_FRAMES 32

typedef enum {
  SAW_ALLOCATION, ///< These four are in the order of CallKind
  SAW_LOCK,
  SAW_SLEEP,
  SAW_IO,
  SAW_LEAK,     ///< `amount` is in bytes
  SAW_OVERRUN,  ///< `amount` is the offset of the write from the buffer's start, in bytes
  SAW_UNDERRUN, ///< The same
  SAW_INPUT_WRITTEN,
  SAW_UNWRITTEN, ///< `amount` is the first such frame
  SAW_NOT_FINITE,
  SAW_BAD_ATOM,
  SAW_BAD_TIME, ///< For both, `amount` is the time of an event whose time is wrong
  SAW_NO_ATOM,
} SightingKind;

typedef struct {
  uint32_t depth;
  void* frames[MAX_FRAMES];
} Backtrace;

typedef struct {
  SightingKind kind;
  uint32_t port;
  int64_t amount;
  char detail[96];
  char call[32];
  bool by_signal; ///< The backtrace was taken in a handler
  Backtrace backtrace;
  uint32_t step; ///< These three are copied from the logbook
  uint32_t frame;
  uint32_t block;
} Sighting;

typedef struct {
  _Atomic uint32_t pulse; ///< Moves with each run
  _Atomic bool is_in_run;
  _Atomic bool is_waiting; ///< Within a run, we wait for the plugin's work in the background
  bool is_finished;        ///< The process ends by our own hand
  uint32_t step;
  uint32_t frame; ///< Where the last run began, from the start of the step
  uint32_t block; ///< Its length
  _Atomic uint32_t count;
  Sighting sightings[MAX_SIGHTINGS];
} Logbook;

extern Logbook* logbook;

/// Takes the calling thread's. [any, signal-safe]
void backtrace_take(Backtrace* backtrace);
/// Adds a sighting, unless it has one of that kind, port, detail and backtrace. [any, signal-safe]
void logbook_add(const Sighting* sighting);
/// Does nothing, but `check --gdb` has a breakpoint here. [any, signal-safe]
void check_found_something(void);
