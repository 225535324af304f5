/* One plugin instance and its buffers. It knows neither JACK nor any plugin format: an engine
   fills the inputs, calls runner_run() and reads the outputs, and a PluginFormat does the rest.

   Every port has a buffer of its own, so no plugin processes in place or can write to another
   client's memory. Events are atom sequences, whatever the format. The [main] functions must not
   overlap the [audio] ones, unless they say so. */
#pragma once

#include "atoms.h"
#include "ports.h"

#include <stddef.h>

/// Room in each atom input that only MIDI may use: a full JACK buffer of the shortest messages.
#define MIDI_ROOM_BYTES (96U << 10U)

typedef struct Runner Runner;

/// The seam for plugin formats. Saving and restoring are left to each format's Python.
typedef struct {
  /// Sets `plugin` and `has_state`, and connects the buffers. On failure, sets `error`. [main]
  bool (*instantiate)(Runner* runner);
  void (*activate)(Runner* runner);   // [main]
  void (*deactivate)(Runner* runner); // [main]
  /// Tells the plugin that `nominal_block` has changed. [main]
  void (*announce_block_length)(Runner* runner);
  /// Whether work in the background has yet to reach the plugin through a run. [main]
  bool (*has_work)(const Runner* runner);
  /// Returns whether there was any work in the background. [audio]
  bool (*run)(Runner* runner, uint32_t frames);
  /// Deactivates first, if the runner is `active`. [main]
  void (*cleanup)(Runner* runner);
} PluginFormat;

/// Lets a tool watch what a plugin does with its buffers.
typedef struct {
  /// Zeroed memory for a port's buffer; with NO_PORT, for all the controls. [main]
  void* (*reserve)(Runner* runner, uint32_t port, size_t size);
  void (*before_run)(Runner* runner, uint32_t frames); // [audio]
  void (*after_run)(Runner* runner, uint32_t frames);  // [audio]
} RunObserver;

typedef struct {
  const PluginFormat* format;
  const char* uri;
  const char* binary;
  const char* bundle;
  const char* scratch;  ///< A folder for files that the plugin makes
  const char* withheld; ///< Features not to offer, each followed by a space
  const RunObserver* observer;
  LV2_URID_Map* map;
  LV2_URID_Unmap* unmap;
  double sample_rate;
  uint32_t sequence_size; ///< The largest that the plugin expects, in bytes
  uint32_t block_length;  ///< The longest run there will ever be
  bool fixed_block;       ///< Promise that it is the only length
  bool power_of_two;      ///< Promise that every length is one
  bool empty_blocks;      ///< Warn that a run may have no frames
  bool live;
  bool trace;
} RunnerConfig;

typedef struct Tape Tape;
typedef enum { TAPE_RECORDER, TAPE_TWIN, TAPE_MIRROR, TAPE_COUNT } TapeSlot;

struct Runner {
  RunnerConfig config;
  const Ports* ports;
  Vocabulary vocabulary;
  void* plugin; ///< The format's own
  bool has_state;
  bool active;
  bool in_step;           ///< Wait for work in the background in each run, so that results repeat
  uint32_t nominal_block; ///< The usual length of a run

  float* controls; ///< By port index, as are the next two
  float** signals;
  Sequence* sequences;
  PortList fired;  ///< Triggers to reset after the next run
  PortList moved;  ///< Control inputs that the plugin has set, until an engine takes note
  bool* has_moved; ///< The same, by port
  _Atomic(Tape*) tapes[TAPE_COUNT];
  char error[1024];
};

/// Makes the buffers. `config` is copied, but what it points to must last. [main]
Runner* runner_new(const RunnerConfig* config, const Ports* ports);
/// Loads the library and instantiates. On failure, `error` says why. [main]
bool runner_instantiate(Runner* runner);
/// Does nothing the second time. [main]
void runner_activate(Runner* runner);
void runner_deactivate(Runner* runner); // [main]
/** Runs on silence, with any events that were added, until no work is left in the background.
    With `min_frames` of 0, a plugin that has no work waiting is not run at all. [main] */
void runner_settle(Runner* runner, uint32_t min_frames);
/// Sets the usual block length, capped at the promised one. Pause background work first. [main]
void runner_set_period(Runner* runner, uint32_t frames);
/// May overlap the audio thread, which can still be using the old tape for one more run. [main]
void runner_set_tape(Runner* runner, TapeSlot slot, Tape* tape);
void runner_cleanup(Runner* runner); // [main]

/// The longest run within `frames` that keeps our promises; 0 if there is none. [any]
uint32_t runner_next_block(const Runner* runner, uint32_t frames);
/// Sets a control input; a trigger falls back after one run. [audio]
void runner_set_control(Runner* runner, uint32_t port, float value);
/// Notes a value that the plugin has given to one of its controls. [audio]
void runner_follow_plugin(Runner* runner, uint32_t port, float value);
/// Empties `moved`. [audio]
void runner_clear_moved(Runner* runner);
/// Empties the atom inputs. [audio]
void runner_clear_events(Runner* runner);
/// Returns whether there was work in the background, which hints at a change of state. [audio]
bool runner_run(Runner* runner, uint32_t frames);
/// The plugin's latency in frames, after a run. [audio]
uint32_t runner_latency(const Runner* runner);
