// JACK's process callback: decides whether a period is rendered, sat out, or left to the spare.
#pragma once

#include "client.h"
#include "takeover.h"

#include <pthread.h>

typedef struct {
  Shared* shared;
  bool dry_when_idle; ///< As the player with no plugin to run, pass the input through

  // Between threads
  _Atomic(Runner*) offered; ///< NULL while the main thread needs the runner
  _Atomic(Client*) active;
  _Atomic(Client*) next;  ///< Where the audio moves at the end of a cycle
  _Atomic(Client*) other; ///< The second client, while there are two
  _Atomic bool busy;      ///< Held by whichever thread is the audio thread just now
  _Atomic bool is_wired;
  _Atomic bool has_last_client;  ///< Without this, libjack may be in use after we have hung up
  _Atomic uint32_t holds;        ///< Odd while the main thread has borrowed the runner
  _Atomic uint32_t silent_cycle; ///< The last that we sat out
  _Atomic uint32_t plugin_turns; ///< Odd while a period is being rendered, for the watchdog
  _Atomic pthread_t audio_thread;
  _Atomic pid_t audio_thread_id;

  // The audio thread's own
  Period last_period;
  bool just_moved;
  bool is_idle; ///< Our last period as the player had no plugin to run
  Takeover takeover;
  Renderer renderer;
} Processor;

/// Needs `shared->ports`. Returns what each client must call. [main]
ClientCallbacks process_init(Processor* processor, bool has_parameters);
/// Renders the period that the player faulted in, if it waits for that and we sat it out. [any]
void process_rescue(Processor* processor);
