/* All that a CLAP plugin can call in its host.

   Plugins call from any thread, whatever the rules say, so nothing here blocks or reaches Python.
   A call only leaves a note, and makes `events_fd` readable for the main thread to act on it. */
#pragma once

#include "abi.h"

#include <pthread.h>
#include <stdatomic.h>

#define MAX_TIMERS 64

enum {
  REQUEST_RESTART = 1U << 0U,
  REQUEST_PROCESS = 1U << 1U,
  REQUEST_CALLBACK = 1U << 2U,
  REQUEST_FLUSH = 1U << 3U,
  REQUEST_READ_VALUES = 1U << 4U,
  REQUEST_READ_PARAMS = 1U << 5U,
  REQUEST_READ_LATENCY = 1U << 6U,
  REQUEST_READ_INFO = 1U << 7U,
};

typedef struct {
  clap_host_t interface;
  pthread_t main_thread;
  _Atomic pthread_t audio_thread; ///< 0 except during a call that belongs to the audio thread
  _Atomic uint32_t requests;      ///< REQUEST_*
  _Atomic uint32_t state_changes; ///< Moves when the plugin marks its state as dirty
  _Atomic bool has_stale_cookies; ///< Until the parameters have been read again
  _Atomic uint32_t editor_size;   ///< That it asks for: width in the high half. 0 for none.
  _Atomic bool is_editor_closed;
  _Atomic uint32_t source_count; ///< Timers and descriptors
  int events_fd;
  int wake_fd;
  _Atomic int timer_fds[MAX_TIMERS]; ///< By id, less 1; 0 if free
  bool logs_debug;
  void (*write_log)(const char* prefix, const char* text); // [any]
} ClapHost;

/// A timer that is due, or else a descriptor that is ready.
typedef struct {
  clap_id timer;
  int fd;
  uint32_t flags; ///< CLAP_POSIX_FD_*
} ClapWake;

/// Makes the caller the plugin's main thread. NULL if descriptors have run out. [main]
ClapHost* clap_host_new(const char* version);
/// Once the plugin is destroyed. The memory stays, for a thread that it has left behind. [main]
void clap_host_close(ClapHost* host);
/// Takes those of the `wanted` REQUEST_* bits that are set. [main]
uint32_t clap_host_take_requests(ClapHost* host, uint32_t wanted);
/// Puts requests back, to come up again in a while. [main]
void clap_host_put_off(ClapHost* host, uint32_t requests, uint32_t milliseconds);
/// One at a time, since its handler may remove the next. False if nothing waits. [main]
bool clap_host_next_wake(ClapHost* host, ClapWake* wake);
uint32_t clap_host_take_editor_size(ClapHost* host); // [any]

/// Any one thread at a time may be the audio thread, the main thread included. [audio]
static inline void clap_host_set_audio_thread(ClapHost* host, bool is_this_one)
{
  atomic_store_explicit(&host->audio_thread, is_this_one ? pthread_self() : 0,
                        memory_order_relaxed);
}
