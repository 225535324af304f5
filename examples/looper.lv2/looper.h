// The instance, as run() in plugin.c and the state in state.c share it.
#pragma once

#include "../common/atoms.h"
#include "../common/timeline.h"
#include "channel.h"

#define LOOPER_URI "urn:luma-supervise:looper"
#define CHANNELS 4

/// In the order of their trigger ports and of their MIDI notes. Of triggers that fire together,
/// the binding is made first and the action comes last.
typedef enum {
  BIND_FIRST,
  STOP_ALL = BIND_FIRST + CHANNELS,
  STOP,
  ACT,
  COMMAND_COUNT,
} Command;

typedef enum {
  PORT_IN_LEFT,
  PORT_IN_RIGHT,
  PORT_OUT_LEFT,
  PORT_OUT_RIGHT,
  PORT_MIDI,
  PORT_NOTIFY,
  PORT_FIRST_TRIGGER,
  PORT_LEVEL = PORT_FIRST_TRIGGER + COMMAND_COUNT,
  PORT_BOUND,
  PORT_SECONDS,
  PORT_FIRST_STATE,
  PORT_COUNT = PORT_FIRST_STATE + CHANNELS,
} Port;

/// What save() may know of a channel. run() writes it under a sequence lock, and never waits.
typedef struct {
  _Atomic uint32_t version; ///< Odd during a write
  _Atomic uint32_t take;
  _Atomic uint32_t length; ///< 0 unless there is a finished loop
  _Atomic bool is_paused;
  _Atomic double moment; ///< When a playing loop began, or how many seconds in it is paused
} Label;

typedef struct {
  Channel channel;
  Label label;
  int64_t first_frame;   ///< Where on the timeline a playing loop began
  double restored_start; ///< When a restored loop began; NaN once the channel has been touched
  struct {
    LV2_URID audio, started_at, paused_at;
  } keys;
} Track;

typedef struct {
  void* ports[PORT_COUNT];
  Types types;
  const LV2_Worker_Schedule* schedule;
  LV2_URID rate_key;
  LV2_URID bound_key;

  Timeline timeline;
  History history;
  Track tracks[CHANNELS];
  _Atomic unsigned bound; ///< The track that the action and stop apply to
  bool is_down[COMMAND_COUNT];
  float level;
  float level_smoothing;
  bool owes_state_change;
} Looper;

void state_init(Looper* self, LV2_URID_Map* map);

/// In run(): lets save() see a track as it now is.
void state_publish(Track* track, const Timeline* timeline);

extern const LV2_State_Interface looper_state;
