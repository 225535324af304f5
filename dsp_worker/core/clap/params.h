/* Keeps a CLAP plugin's parameters and the runner's controls the same.

   `known` is what the plugin holds. A control that differs from it becomes an event, and what the
   plugin reports goes into both. So a value that we never touch keeps all its 64 bits. */
#pragma once

#include "../runner.h"
#include "event_list.h"

typedef struct {
  clap_id id;
  uint32_t port;
  void* cookie;
  double minimum;
  double maximum;
  bool is_integer;
} ClapParam;

typedef struct {
  float before; ///< `known`, just before the main thread asked the plugin
  float value;
} ParamReading;

typedef enum { READINGS_NONE, READINGS_WAIT, READINGS_IN_USE } ReadingsState;

typedef struct {
  Runner* runner;
  const ClapParam* by_id; ///< Those that the plugin has just now, and that have a port
  uint32_t count;
  const ClapParam** by_port; ///< This and the next four are by port
  _Atomic float* known;
  ParamReading* readings;
  _Atomic bool* is_touched;
  _Atomic uint64_t* sent_in; ///< The exchange that last gave the plugin a value
  _Atomic uint64_t exchange; ///< Counts calls of process() and flush(), and moves as each ends
  _Atomic ReadingsState readings_state;
  bool controls_win; ///< Over the readings
} ClapParams;

void params_init(ClapParams* params, Runner* runner); // [main]
/// `by_id` is sorted, and must last until the next call. Nothing may run the plugin. [main]
void params_set_table(ClapParams* params, const ClapParam* by_id, uint32_t count);
/** Asks the plugin for every value, which the next run takes up. With `controls_win`, the plugin is
    then put back to the controls, and not the reverse. May overlap the audio thread. [main] */
void params_read(ClapParams* params, const clap_plugin_t* plugin,
                 const clap_plugin_params_t* extension, bool controls_win);
void params_take_readings(ClapParams* params); // [audio]

/// Lists the ports that the user holds in the editor, and returns how many there are. [any]
uint32_t params_touched(const ClapParams* params, uint32_t* ports);
void params_forget_touches(ClapParams* params); // [any]

/// Adds an event for each control that has changed. [audio]
void params_feed(ClapParams* params, EventList* list, bool with_cookies);
/// The plugin has had those events. [audio]
void params_end_exchange(ClapParams* params);
/// Takes a value or a gesture from the plugin. [audio]
void params_take_event(ClapParams* params, const clap_event_header_t* header);
