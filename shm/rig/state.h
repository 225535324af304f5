/* The one segment that the supervisor shares with every DSP of its rig.

   No process owns the clock. The first to run in a cycle works out how that cycle begins, from the
   one before and the events since, and publishes it. All others take that. So every plugin gets
   the same beat and the same scene in the same cycle, whichever process dies.

   A change here is a change to PROTOCOL_VERSION. See protocol.h for the threads' tags. */
#pragma once

#include "clock.h"

#define MAX_RIG_BINDINGS 256
#define SILENT_DB (-90)
#define LOUDEST_DB 12
#define KEPT_CYCLES 64U
#define MESSAGE_CLASSES 256U

/// A rig as a cycle begins.
typedef struct {
  uint32_t cycle;       ///< JACK's frame time
  uint32_t sample_rate; ///< 0 before the first cycle
  uint32_t next_event;
  uint32_t scenes; ///< Counts EVENT_SCENE
  uint32_t panics;
  Clock clock;
} RigCycle;

typedef enum {
  ACTION_SCENE, ///< Which one is for the supervisor to say
  ACTION_TAP,
  ACTION_START,
  ACTION_STOP,
  ACTION_PANIC,
  ACTION_MUTE,
  ACTION_VOLUME,
} RigAction;

/// Ties a message on any plugin's control MIDI port to the rig.
typedef struct {
  uint8_t status;  ///< Note on or control change, without a channel
  uint8_t channel; ///< 0 to 15, or ANY_CHANNEL
  uint8_t number;
  uint8_t action; ///< RigAction
  bool toggle;
  float low; ///< In dB
  float high;
  uint8_t encoding; ///< ENCODING_7_BIT, or an encoder's
} RigBinding;

typedef struct {
  uint32_t count;
  RigBinding bindings[MAX_RIG_BINDINGS];
} RigMap;

/// The kinds of LogEvent for the supervisor. The value is a status byte times 256, plus a number.
enum { MESSAGE_FOR_SCENE, MESSAGE_TO_LEARN };

/// What has gone out as MIDI clock, for the next player to go on from.
typedef struct {
  double next_pulse;
  uint32_t starts;
  bool rolling;
} SentClock;

typedef struct {
  _Atomic bool in_use; ///< Until it is set, a DSP looks at nothing else here
  _Atomic bool learning;
  _Atomic bool muted;
  _Atomic float volume; ///< In dB

  _Atomic uint32_t newest; ///< An index into `cycles`, modulo its length
  _Atomic uint32_t drafts; ///< The last such index that was handed out
  RigCycle cycles[KEPT_CYCLES];
  EventLog events; ///< Of RigEventKind
  EventLog to_supervisor;
  SentClock sent;

  _Atomic uint64_t last_message[MESSAGE_CLASSES]; ///< When one was acted on, so that it acts once
  _Atomic uint32_t map_version;                   ///< `maps[map_version % 2]` is in force
  RigMap maps[2];

  _Atomic uint64_t feedback_sender;   ///< Its pid in the high half, and its last cycle in the low
  _Atomic bool lit[MAX_RIG_BINDINGS]; ///< By binding: it selects the present scene
  _Atomic uint64_t echoes[MAX_RIG_BINDINGS][2]; ///< By binding: a bit for each value to ignore
} RigState;

/// Gives the rig as `cycle` begins, the same to all who ask. [audio]
void rig_state_begin_cycle(RigState* state, uint32_t cycle, uint32_t sample_rate, RigCycle* now);
/// Gives the newest cycle, with the events that have come since. [any]
void rig_state_peek(const RigState* state, RigCycle* now);
/// From SILENT_DB to LOUDEST_DB, whatever has been written there. [any]
float rig_state_volume(const RigState* state);
void rig_state_set_volume(RigState* state, float decibels);                              // [any]
void rig_state_light(RigState* state, uint32_t binding, bool lit);                       // [any]
void rig_state_publish_map(RigState* state, const RigBinding* bindings, uint32_t count); // [main]
