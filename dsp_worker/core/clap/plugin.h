/* The CLAP format: every call that belongs to a plugin's audio thread.

   What belongs to its main thread is done in dsp_worker/clap/instance.py. That thread stands in as
   the audio thread while nobody else runs the plugin, as CLAP allows. */
#pragma once

#include "../../../clap/host/host.h"
#include "../memory.h" // For Python, which instantiates
#include "notes.h"
#include "params.h"
#include "song_position.h"

typedef enum { CLAP_ACTIVATE, CLAP_DEACTIVATE, CLAP_SERVE, CLAP_DESTROY } MainThreadJob;

typedef struct {
  // Python sets these, before the first activation.
  ClapHost* host;
  const clap_plugin_t* instance;
  const clap_plugin_params_t* params_extension;             ///< Or NULL
  void (*on_main_thread)(void* context, MainThreadJob job); // [main]
  void* context;

  // And these while nothing runs the plugin.
  bool is_active;
  clap_process_t process; ///< Only its audio buffers
  NoteInput* note_inputs;
  uint32_t note_input_count;
  NoteOutputs note_outputs;

  _Atomic uint32_t latency;
  ClapParams params;
  SongPosition song;
  EventList in_events;
  clap_output_events_t out_events;
  const LV2_Atom_Event** next_events; ///< By port, while the inputs are merged
  bool is_processing;
  int32_t last_status;
  uint32_t seen_state_changes;
} ClapPlugin;

/// A runner of this format has a ClapPlugin as its `plugin`. [any]
const PluginFormat* clap_format(void);
/// Exchanges parameter changes without audio. Nothing else may run the plugin. [main]
void clap_flush(Runner* runner);
/// See params_read(). [main]
void clap_read_values(ClapPlugin* plugin, bool controls_win);
/// See params_set_table(). [main]
void clap_set_params(ClapPlugin* plugin, const ClapParam* by_id, uint32_t count);
/// For ClapHost's `write_log`. [any]
void clap_write_log(const char* prefix, const char* text);
/// Where the main thread notes the plugin function that it is in. [main]
const char* volatile* clap_current_call(void);
