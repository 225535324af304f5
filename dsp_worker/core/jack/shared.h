/* What the parts of the JACK engine have in common. Includes go down this list, never up:

   engine          what Python sees
   watchdog, hang  the threads that act when the audio thread cannot
   process         what each period is for
   takeover        how a process starts and stops being the player
   renderer        the order of a rendered period
   the rest        one job each, named in its header */
#pragma once

#include "../../../shm/protocol.h"
#include "../../../shm/rig/state.h"
#include "../runner.h"

#include <jack/jack.h>

#include <sys/eventfd.h>

#define MAX_PERIOD_FRAMES 8192

/// What the main thread is told of.
enum {
  NOTICE_TOOK_OVER = 1U << 0U,
  NOTICE_FADED = 1U << 1U,
  NOTICE_LATENCY = 1U << 2U,
  NOTICE_PERIOD = 1U << 3U,
  NOTICE_SAMPLE_RATE = 1U << 4U,
  NOTICE_SERVER_GONE = 1U << 5U,
  NOTICE_CONTROL_MIDI = 1U << 6U,
  NOTICE_WIRES = 1U << 7U,
  NOTICE_FEEDBACK = 1U << 8U,
  NOTICE_HELD_CONTROL = 1U << 9U,
  NOTICE_FAULT = 1U << 10U,
};

typedef enum { SERVER_OTHER, SERVER_JACK2, SERVER_PIPEWIRE } ServerKind;

typedef struct {
  HandoverState* handover;
  ProcessHealth* health;
  RigState* rig;
  ControlBlock shm;
  const Ports* ports; ///< NULL until the first client is added
  Runner* runner;     ///< The audio thread's own copy of the pointer
  uint32_t sample_rate;
  ServerKind server;
  float ceiling;    ///< The highest level that may go out; infinite for any
  float rig_volume; ///< In dB: what the rig's volume and mute mean for this plugin
  bool sends_clock;
  int32_t pid;
  int notice_fd;
  _Atomic uint32_t notices;
  _Atomic uint32_t period_frames;
  _Atomic uint32_t settling_frames; ///< Until a long run is no longer to be expected
  _Atomic bool freewheeling;
} Shared;

/// One JACK cycle, as one client sees it.
typedef struct {
  jack_client_t* jack;
  void** buffers;        ///< By plugin port index
  _Atomic bool* wired;   ///< The same, for CV inputs
  void* control_buffer;  ///< Of the host's own MIDI port
  uint32_t port_id;      ///< Of the first audio output
  void* clock_buffer;    ///< For MIDI clock, already cleared; or NULL
  void* feedback_buffer; ///< The same, for values that go back to controllers
  uint32_t cycle;        ///< JACK's frame time
  uint32_t frames;
  bool late; ///< Rendered for a player that faulted, after our own callback wrote silence
} Period;

/// The part of a period that one run of the plugin covers.
typedef struct {
  const Period* period;
  uint32_t offset;
  uint32_t frames;
} Block;

/// [any, signal-safe]
static inline void notify(Shared* shared, uint32_t notice)
{
  if (!(atomic_fetch_or(&shared->notices, notice) & notice)) {
    eventfd_write(shared->notice_fd, 1);
  }
}

/// [any, signal-safe]
static inline void count_up(_Atomic uint32_t* counter)
{
  atomic_fetch_add_explicit(counter, 1, memory_order_release);
}

/// How many of some MIDI ports the handover state has room for. [any, signal-safe]
static inline uint32_t tracked(PortList list)
{
  return list.count < MAX_TRACKED_MIDI_PORTS ? list.count : MAX_TRACKED_MIDI_PORTS;
}

/// Notes that something from outside reached the plugin, and so may be what crashes it. [audio]
static inline void note_prompt(const Shared* shared)
{
  atomic_store_explicit(&shared->health->prompted, true, memory_order_relaxed);
}

/// Notes that the plugin was given a preset, a file or the like, and may take its time. [audio]
static inline void note_big_change(Shared* shared)
{
  atomic_store(&shared->settling_frames, shared->sample_rate / 2);
}

/// [any]
static inline double period_ms(const Shared* shared)
{
  return shared->ports ? 1000.0 * shared->period_frames / shared->sample_rate : 0;
}

/// A fade from 0 to 1 with no corner at either end. [any, signal-safe]
static inline float smooth_step(float x)
{
  return x * x * (3 - (2 * x));
}
