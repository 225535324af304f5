/* The JACK engine, as the DSP's Python sees it. All of this is for the main thread.

   An engine sounds only while the stage names its process as the player. Until then it is the
   spare: its ports are wired, but it writes silence and merely listens to MIDI. */
#pragma once

#include "../../../shm/protocol.h"
#include "../runner.h"

typedef struct Engine Engine;
typedef struct Client Client;

/// Bits of engine_take_notices().
enum {
  NOTICE_TOOK_OVER = 1U << 0U,
  NOTICE_FADED = 1U << 1U,
  NOTICE_LATENCY = 1U << 2U,
  NOTICE_PERIOD = 1U << 3U,
  NOTICE_SAMPLE_RATE = 1U << 4U,
  NOTICE_SERVER_GONE = 1U << 5U,
  NOTICE_CONTROL_MIDI = 1U << 6U,
  NOTICE_WIRES = 1U << 7U,
};

typedef struct {
  HandoverState* handover;
  ProcessHealth* health;
  void* ports_segment;
  void* ui_segment;
  double hang_timeout; ///< In seconds; 0 for no watchdog
  bool dry_when_idle;  ///< As the player with no plugin to run, pass the input through
  bool has_parameters;
} EngineConfig;

/// Also begins to catch faults.
Engine* engine_new(const EngineConfig* config);
/// An eventfd that is readable when there are notices.
int engine_notice_fd(const Engine* engine);
uint32_t engine_take_notices(Engine* engine);

/// Connects to a running server under exactly this name, or returns NULL and says why.
Client* client_open(const char* name, bool* no_server);
/// Returns once the server has finished whatever it was doing.
void client_await_server(const Client* client);
uint32_t client_sample_rate(const Client* client);
uint32_t client_period(const Client* client);
/** Registers the ports and joins the graph. Returns NULL, or the name of what JACK refused.
    The first client to join carries the sound, until engine_move(). */
const char* client_activate(Client* client, Engine* engine, const Ports* ports);
uint32_t client_cycles(const Client* client);
/// The audio thread's real-time priority, or 0 if it has none or has yet to run.
int client_priority(const Client* client);
void client_report_latency(Client* client);
/// Looks up which CV inputs are connected; the others get their default value.
void client_survey_wires(Client* client);
void client_close(Client* client);

/// Returns 0 or an errno.
int engine_lock_memory(const Engine* engine);

/// Closes these descriptors in any process that the plugin forks.
void engine_keep_from_forks(const int* fds, uint32_t count);

/** Once wired, lets the audio thread use a settled runner, if there is one. With `own_values`, its
   control values replace the control block's when it takes over; otherwise the block's replace its
   own. */
void engine_start(Engine* engine, Runner* runner, bool own_values);
/// Takes the runner back. Blocks until the audio thread has let go of it.
void engine_pause(Engine* engine);
/// Blocks until any period that is being rendered just now is done.
void engine_await_idle(const Engine* engine);
bool engine_is_playing(const Engine* engine);

/// Asks for the sound to move to another client between two cycles.
void engine_move(Engine* engine, Client* client);
bool engine_is_on(const Engine* engine, const Client* client);

/// Asks for a crossfade to another process, after which the plugin rings out for `tail` seconds.
void engine_pass(Engine* engine, int32_t successor, double tail);
