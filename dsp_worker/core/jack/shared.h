/* The inside of the JACK engine. Every function here runs in the audio context, unless it says
   otherwise, and so never allocates, locks or blocks.

   process.c decides what a period is for; the other files each fill in one part of it. */
#pragma once

#include "../fault.h"
#include "engine.h"

#include <jack/jack.h>

#define MIDI_BACKLOG_LENGTH 4096
#define MAX_PERIOD_FRAMES 8192
#define CROSSFADE_SECONDS 0.01

struct Client {
  Engine* engine;
  jack_client_t* jack;
  jack_port_t** ports; ///< By plugin port index; NULL where JACK has none
  void** buffers;      ///< Of the latest cycle
  _Atomic bool* wired; ///< By port, kept up for CV inputs, since asking JACK may take a lock
  jack_port_t* control_port;
  void* control_buffer;
  _Atomic uint32_t cycles;
  _Atomic pid_t thread; ///< The audio thread, once it has run
};

typedef struct {
  Client* client;
  uint32_t cycle; ///< JACK's frame time
  uint32_t frames;
  bool late; ///< Rendered for a player that faulted, after our own callback wrote silence
} Period;

/// The part of a period that one run of the plugin covers.
typedef struct {
  const Period* period;
  uint32_t offset;
  uint32_t frames;
} Block;

typedef enum {
  ROLE_WAITING, ///< The spare, or a player that has yet to begin
  ROLE_PLAYING,
  ROLE_FADING, ///< Has passed the sound on, and no longer touches anything shared
  ROLE_DONE,
} Role;

typedef struct {
  uint32_t cycle;
  uint8_t input;
  uint8_t size;
  uint8_t message[3];
} Overheard;

/// MIDI that came while we sat out, and that no player may have dealt with.
typedef struct {
  Overheard events[MIDI_BACKLOG_LENGTH];
  uint32_t first; ///< These two count up for ever
  uint32_t end;
  uint64_t seen_cycles;
} Backlog;

/// What the plugin is owed at the start of its next run.
typedef struct {
  bool position;
  bool patch_get;
  bool replay;  ///< Held notes and controllers
  bool release; ///< Note offs for the plugin
  bool panic;
  bool release_outputs; ///< Note offs for whoever is downstream
} PendingEvents;

typedef struct {
  uint32_t* next_event; ///< By port: the first JACK event that no block has had yet
  uint32_t* last_frame; ///< By port: of the last event written, since JACK needs them in order
  MidiState* parting;   ///< By MIDI input: what to release while ringing out
  MidiState* inherited; ///< By MIDI output: what sounded when we took over from a death
  uint32_t periods_to_repeat; ///< Until the note offs for that go out a second time
  Backlog backlog;
} Midi;

typedef struct {
  float host[HOST_CONTROL_COUNT];
  MidiMap map;
  uint32_t map_version;
  float last_position[MAX_BINDINGS]; ///< Of the knob, from 0 to 1; negative before it has moved
  float last_value[MAX_BINDINGS];    ///< That the knob set; NaN until it picks up
} Controls;

typedef struct {
  jack_position_t position;
  bool rolling;
  uint32_t expected_frame;
} Transport;

typedef struct {
  float value;
  float target;
} Gain;

typedef struct {
  Gain wet;
  Gain dry;
  Gain input;        ///< Closes while the plugin rings out
  Gain output;       ///< The crossfade of a handover
  float step;        ///< Per frame
  float** dry_input; ///< By main input: this block of the dry signal
  float** delays;    ///< By main input, for plugins that have latency
  uint32_t delay_position;
  float* peaks; ///< By port
  uint32_t peak_frames;
  uint32_t bad_frames; ///< How long the output has been NaN or infinite without a break
} Mixer;

struct Engine {
  EngineConfig config;
  HandoverState* handover;
  ControlBlock shm;
  const Ports* ports;
  int32_t pid;
  uint32_t sample_rate;
  int notice_fd;
  int alarm_fd;
  pthread_t watchdog_thread;
  pthread_t rescue_thread;

  // Between threads
  _Atomic(Runner*) offered; ///< NULL while the main thread needs the runner
  _Atomic(Client*) active;
  _Atomic(Client*) next;  ///< Where the sound moves at the end of a cycle
  _Atomic(Client*) other; ///< The second client, while there are two
  _Atomic bool busy;      ///< Held by whichever thread is the audio context
  _Atomic Role role;
  _Atomic uint32_t notices;
  _Atomic uint32_t period_frames;
  _Atomic uint32_t silent_cycle; ///< The last that we sat out
  _Atomic uint32_t plugin_turns; ///< Odd while the audio context is at work, for the watchdog
  _Atomic pthread_t audio_thread;
  _Atomic int audio_priority; ///< As JACK set it; 0 until we know that we may set it too
  _Atomic int32_t successor;
  _Atomic bool freewheeling;
  _Atomic bool is_wired;
  uint32_t tail_frames;
  bool own_values;

  // The audio context's own
  Runner* runner;
  Period last_period;
  bool just_moved;
  bool can_rescue;
  uint32_t load; ///< In millionths
  PendingEvents pending;
  Mixer mixer;
  Transport transport;
  Controls controls; ///< These two are large, and come last so that an idle cycle spans few pages
  Midi midi;
};

static inline void count_up(_Atomic uint32_t* counter)
{
  atomic_fetch_add_explicit(counter, 1, memory_order_relaxed);
}

/// How many of some MIDI ports the stage has room to follow.
static inline uint32_t tracked(PortList list)
{
  return list.count < MAX_TRACKED_MIDI_PORTS ? list.count : MAX_TRACKED_MIDI_PORTS;
}

/// Notes that something from outside reached the plugin, and so may be what crashes it.
static inline void note_prompt(const Engine* engine)
{
  atomic_store_explicit(&engine->config.health->prompted, true, memory_order_relaxed);
}

// engine.c
void engine_prepare(Engine* engine, Client* first, const Ports* ports); ///< Main thread
void engine_notify(Engine* engine, uint32_t notice);                    ///< Any thread

// process.c
int process_callback(jack_nframes_t frames, void* client);
/// Renders the period that the player faulted in, if it is waiting for that and we sat it out.
void process_rescue(Engine* engine);

// handover.c
void takeover_begin(Engine* engine, const Period* period);
void takeover_abandon(Engine* engine, const Period* period, PlayerExit kind);
void takeover_await_rescue(const Engine* engine, const Period* period);
void takeover_end_period(Engine* engine, const Period* period);

// controls.c
void controls_take_over(Engine* engine);
void controls_collect(Engine* engine, const Period* period);
void controls_set(Engine* engine, uint32_t control, float value);
void controls_publish_outputs(Engine* engine);

// midi_map.c
void midi_map_obey(Engine* engine, const uint8_t* message, uint32_t size);
void midi_map_apply(Engine* engine, const Period* period);

// events.c
void events_feed(Engine* engine, const Block* block);
void events_drain(Engine* engine, const Block* block);

// midi_in.c
void midi_listen(Engine* engine, const Period* period);
void midi_catch_up(Engine* engine, bool faulted_in_run);
void midi_feed(Engine* engine, const Block* block);
void midi_commit(Engine* engine);

// midi_out.c
void midi_clear_outputs(Engine* engine, const Period* period);
void midi_release_outputs(Engine* engine, const Period* period);
void midi_inherit(Engine* engine);
void midi_begin_period(Engine* engine, const Period* period);
void midi_write(Engine* engine, const Block* block, uint32_t port, const LV2_Atom_Event* event);
void midi_end_period(Engine* engine, const Period* period);

// transport.c
void transport_follow(Engine* engine, const Period* period);
void transport_feed(Engine* engine);

// mixer.c
void mixer_init(Engine* engine); ///< Main thread
void mixer_aim(Engine* engine);
void mixer_feed(Engine* engine, const Block* block);
void mixer_drain(Engine* engine, const Block* block);
void mixer_silence(const Engine* engine, const Period* period);
void mixer_pass_dry(const Engine* engine, const Period* period);

// guard.c. Main thread.
void watchdog_start(Engine* engine);
void watchdog_follow_priority(Engine* engine, int audio_priority);
