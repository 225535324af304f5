/* The JACK engine, as the DSP's Python sees it.

   An engine sounds only while the handover state names its process as the player. Until then it
   is the spare: its ports are wired, but it writes silence and merely listens to MIDI. */
#pragma once

#include "client.h"

typedef struct Engine Engine;

typedef struct {
  HandoverState* handover;
  ProcessHealth* health;
  RigState* rig;
  void* ports_segment;
  void* ui_segment;
  double hang_timeout; ///< In seconds; 0 for none, and negative to follow the plugin
  float ceiling;       ///< As a level, not in dB; infinite for none
  bool dry_when_idle;  ///< As the player with no plugin to run, pass the input through
  bool has_parameters;
  bool sends_clock; ///< Has a port for the rig's MIDI clock
  bool is_instrument;
} EngineConfig;

/// Also begins to catch faults. [main]
Engine* engine_new(const EngineConfig* config);
/// An eventfd that is readable when there are notices. [main]
int engine_notice_fd(const Engine* engine);
/// Returns NOTICE_* bits. [main]
uint32_t engine_take_notices(Engine* engine);

/// Calls client_activate(). The first client carries the audio, until engine_move(). [main]
const char* engine_add_client(Engine* engine, Client* client, const Ports* ports);
/** If the first client, now that it runs, has another rate than it was promised. `ports` differs
    from the first table only in its ranges. Before engine_start(). [main] */
void engine_correct_rate(Engine* engine, uint32_t sample_rate, const Ports* ports);
/// Before a client is closed. [main]
void engine_remove_client(Engine* engine, const Client* client);
/// Asks for the audio to move to another client between two cycles. [main]
void engine_move(Engine* engine, Client* client);
/// Promises that no other client is open, or will be. [main]
void engine_keep_client(Engine* engine);
bool engine_is_on(const Engine* engine, const Client* client); // [any]

/// Returns 0 or an errno. [main]
int engine_lock_memory(const Engine* engine);

/** Once wired, lets the audio thread use a settled runner, if there is one. With `own_values`, its
    control values replace the control block's when it takes over, and not the reverse. [main] */
void engine_start(Engine* engine, Runner* runner, bool own_values);
/// Takes the runner back. Blocks until the audio thread has let go of it. [main]
void engine_pause(Engine* engine);
/// Borrows the runner for a moment. Unlike a pause, this leaves a mirror a mirror. [main]
void engine_hold(Engine* engine);
void engine_release(Engine* engine); // [main]
/// Whether the audio thread runs the plugin now, as the player or as a mirror. [main]
bool engine_runs_plugin(const Engine* engine);
/// Blocks until any period that is being rendered just now is done. [main]
void engine_await_idle(const Engine* engine);
bool engine_is_playing(const Engine* engine); // [any]
/// Asks for a crossfade to another process. The plugin then rings out for `tail` seconds. [main]
void engine_pass(Engine* engine, int32_t successor, double tail);

/// See mirror_open(). After engine_start(), it keeps up by itself until engine_pause(). [main]
void engine_become_mirror(Engine* engine, Runner* runner, void* tape, size_t size,
                          uint64_t position, const void* held);
/// Plays the tape to its end. Returns false if the player has overwritten a part first. [main]
bool engine_catch_up(Engine* engine);
