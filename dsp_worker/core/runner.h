/* One plugin instance and its buffers. It knows neither JACK nor X11: an engine fills the
   inputs, calls runner_run() and reads the outputs.

   Every port has a buffer of its own, so no plugin processes in place or can write to another
   client's memory. Functions marked "audio context" are real-time safe and for one thread at a
   time. The rest are for the main thread, and but for runner_save() must not overlap them. */
#pragma once

#include "atoms.h"
#include "paths.h"
#include "ports.h"
#include "worker.h"

#include <lv2/options/options.h>

/// Room in each atom input that only MIDI may use: a full JACK buffer of the shortest messages.
#define MIDI_ROOM_BYTES (96U << 10U)
#define MAX_FEATURES 24

typedef struct {
  const char* uri;
  const char* binary;
  const char* bundle;
  const char* scratch; ///< A folder for files that the plugin makes
  LV2_URID_Map* map;
  LV2_URID_Unmap* unmap;
  double sample_rate;
  uint32_t block_length; ///< The longest run there will ever be
  bool fixed_block;      ///< Promise that it is the only length
  bool power_of_two;     ///< Promise that every length is one
  bool live;
  bool trace;
} RunnerConfig;

/// What the plugin is given, which must stay in place for as long as it lives.
typedef struct {
  float sample_rate;
  int32_t min_block;
  int32_t max_block;
  int32_t nominal_block;
  int32_t sequence_size;
  LV2_Options_Option options[6];
  Paths paths;
  LV2_Feature own[MAX_FEATURES];
  const LV2_Feature* list[MAX_FEATURES + 1];
} Features;

typedef struct Tape Tape;
typedef enum { TAPE_RECORDER, TAPE_TWIN, TAPE_COUNT } TapeSlot;

typedef struct {
  RunnerConfig config;
  const Ports* ports;
  Vocabulary vocabulary;
  Features features;
  Worker* worker;

  const LV2_Descriptor* descriptor;
  LV2_Handle instance;
  const LV2_State_Interface* state;
  const LV2_Options_Interface* options;
  bool active;
  bool in_step; ///< Wait for the worker in each run, so that results repeat

  float* controls; ///< By port index, as are the next two
  float** signals;
  Sequence* sequences;
  PortList fired; ///< Triggers to reset after the next run
  _Atomic(Tape*) tapes[TAPE_COUNT];
  char error[1024];
} Runner;

/// Makes the buffers. `config` is copied, but what it points to must last.
Runner* runner_new(const RunnerConfig* config, const Ports* ports);
/// Loads the library and instantiates. On failure, `error` says why.
bool runner_instantiate(Runner* runner);
void runner_activate(Runner* runner);
/** Runs on silence, with any events that were added, until the worker has nothing left to do.
    With `min_frames` of 0, a plugin that has no work waiting is not run at all. */
void runner_settle(Runner* runner, uint32_t min_frames);
/// Tells the plugin its new usual block length, capped at the promised one. Pause the worker first.
void runner_set_period(Runner* runner, uint32_t frames);
/// May overlap the audio context, which can still be using the old tape for one more run.
void runner_set_tape(Runner* runner, TapeSlot slot, Tape* tape);
void runner_cleanup(Runner* runner);

/// May overlap the audio context. Relative paths start at `folder`; new files go into `files`.
LV2_State_Status runner_save(Runner* runner, LV2_State_Store_Function store, const char* folder,
                             const char* files, PathFilter on_path);
/// Relative paths start at `folder`.
LV2_State_Status runner_restore(Runner* runner, LV2_State_Retrieve_Function retrieve,
                                const char* folder);

/// Audio context. The longest run within `frames` that keeps our promises; 0 if there is none.
uint32_t runner_next_block(const Runner* runner, uint32_t frames);
/// Audio context. Sets a control input; a trigger falls back after one run.
void runner_set_control(Runner* runner, uint32_t port, float value);
/// Audio context. Empties the atom inputs.
void runner_clear_events(Runner* runner);
/// Audio context. Returns whether the worker was active, which hints at a change of state.
bool runner_run(Runner* runner, uint32_t frames);
/// Audio context. The plugin's latency in frames, after a run.
uint32_t runner_latency(const Runner* runner);

/// For runner_new().
void features_init(Runner* runner);
