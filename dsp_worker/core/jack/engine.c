#include "engine.h"

#include "../memory.h"
#include "quirks.h"
#include "watchdog.h"

#include <sys/mman.h>
#include <unistd.h>

struct Engine {
  Shared shared;
  bool has_parameters;
  ClientCallbacks callbacks;
  Watchdog watchdog;
  Processor processor;
  bool holds_mirror;
  Runner* held_runner;
};

Engine* engine_new(const EngineConfig* config)
{
  Engine* engine = memory_reserve(sizeof(Engine));
  Shared* shared = &engine->shared;
  shared->handover = config->handover;
  shared->health = config->health;
  shared->rig = config->rig;
  shared->sends_clock = config->sends_clock;
  shared->ceiling = config->ceiling;
  shared->server = quirks_server_kind();
  shared->pid = getpid();
  shared->notice_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
  control_block_open(&shared->shm, config->ports_segment, config->ui_segment);
  engine->has_parameters = config->has_parameters;
  engine->processor.shared = shared;
  engine->processor.dry_when_idle = config->dry_when_idle;
  engine->processor.takeover.is_instrument = config->is_instrument;
  watchdog_start(&engine->watchdog, &engine->processor, config->hang_timeout);
  return engine;
}

const char* engine_add_client(Engine* engine, Client* client, const Ports* ports)
{
  Shared* shared = &engine->shared;
  if (shared->ports) {
    engine->processor.other = client;
  } else {
    shared->sample_rate = client_sample_rate(client);
    shared->period_frames = client_period(client);
    atomic_thread_fence(memory_order_release);
    shared->ports = ports;
    engine->callbacks = process_init(&engine->processor, engine->has_parameters);
    engine->callbacks.xrun = quirks_allow_xrun_notices() ? engine->callbacks.xrun : NULL;
    engine->processor.active = engine->processor.next = client;
  }
  return client_activate(client, shared, engine->callbacks);
}

void engine_correct_rate(Engine* engine, uint32_t sample_rate, const Ports* ports)
{
  engine->processor.renderer.mixer.step *= (float)engine->shared.sample_rate / (float)sample_rate;
  engine->shared.sample_rate = sample_rate;
  atomic_thread_fence(memory_order_release);
  engine->shared.ports = ports;
}

void engine_remove_client(Engine* engine, const Client* client)
{
  engine->processor.other = NULL;
  if (engine_is_on(engine, client)) {
    engine->processor.active = engine->processor.next = NULL;
  }
}

int engine_notice_fd(const Engine* engine)
{
  return engine->shared.notice_fd;
}

uint32_t engine_take_notices(Engine* engine)
{
  eventfd_t unused = 0;
  eventfd_read(engine->shared.notice_fd, &unused);
  return atomic_exchange(&engine->shared.notices, 0);
}

/// A ring that keeps up stays in its first part. The rest may be huge, and must not be locked.
static size_t hot_size(const Ring* ring)
{
  return ring->capacity < RING_HOT_BYTES ? ring->capacity : RING_HOT_BYTES;
}

int engine_lock_memory(const Engine* engine)
{
  // So that the audio thread is not the first to touch any of this.
  const ControlBlock* shm = &engine->shared.shm;
  const Ports* ports = engine->shared.ports;
  memory_prefault(shm->header, (size_t)(shm->dsp_to_ui.data - (uint8_t*)shm->header));
  memory_prefault(engine->shared.handover,
                  offsetof(HandoverState, heard) + (tracked(ports->midi_in) * sizeof(MidiState)));
  memory_prefault(engine->shared.rig, sizeof(RigState));
  memory_prefault(engine->shared.handover->sent, tracked(ports->midi_out) * sizeof(MidiState));
  memory_prefault(shm->dsp_to_ui.data, ports->atom_out.count ? hot_size(&shm->dsp_to_ui) : 0);
  memory_prefault(shm->ui_to_dsp.data, ports->atom_in.count ? hot_size(&shm->ui_to_dsp) : 0);

  const int error = memory_lock();
  const Ring* rings[] = {&shm->dsp_to_ui, &shm->ui_to_dsp};
  for (size_t i = 0; i < 2; ++i) {
    munlock(rings[i]->data + hot_size(rings[i]), rings[i]->capacity - hot_size(rings[i]));
  }
  return error;
}

void engine_start(Engine* engine, Runner* runner, bool own_values)
{
  watchdog_follow_priority(&engine->watchdog, client_priority(engine->processor.active));
  engine->processor.takeover.own_values = own_values;
  engine->processor.is_wired = true;
  atomic_store(&engine->processor.offered, runner);
}

void engine_pause(Engine* engine)
{
  while (!mirror_claim(&engine->processor.takeover.mirror)) {
    usleep(200);
  }
  atomic_store(&engine->processor.offered, NULL);
  engine_await_idle(engine);
}

void engine_hold(Engine* engine)
{
  engine->holds_mirror = mirror_hold(&engine->processor.takeover.mirror);
  if (!engine->holds_mirror) {
    count_up(&engine->processor.holds);
    engine->held_runner = atomic_exchange(&engine->processor.offered, NULL);
    engine_await_idle(engine);
  }
}

void engine_release(Engine* engine)
{
  if (engine->holds_mirror) {
    mirror_release(&engine->processor.takeover.mirror);
  } else {
    atomic_store(&engine->processor.offered, engine->held_runner);
    count_up(&engine->processor.holds);
  }
}

bool engine_runs_plugin(const Engine* engine)
{
  const Takeover* takeover = &engine->processor.takeover;
  return takeover->role != ROLE_WAITING || mirror_is_following(&takeover->mirror);
}

void engine_await_idle(const Engine* engine)
{
  while (atomic_load(&engine->processor.busy)) {
    usleep(200);
  }
}

bool engine_is_playing(const Engine* engine)
{
  return engine->processor.takeover.role == ROLE_PLAYING;
}

void engine_keep_client(Engine* engine)
{
  engine->processor.has_last_client = true;
}

void engine_move(Engine* engine, Client* client)
{
  atomic_store(&engine->processor.other, engine->processor.active);
  atomic_store(&engine->processor.next, client);
}

bool engine_is_on(const Engine* engine, const Client* client)
{
  return atomic_load(&engine->processor.active) == client;
}

void engine_become_mirror(Engine* engine, Runner* runner, void* tape, size_t size,
                          uint64_t position, const void* held)
{
  mirror_open(&engine->processor.takeover.mirror, &engine->processor.renderer, runner, tape, size,
              position, held);
}

bool engine_catch_up(Engine* engine)
{
  Mirror* mirror = &engine->processor.takeover.mirror;
  mirror_follow(mirror, UINT64_MAX);
  return mirror_is_following(mirror);
}

void engine_pass(Engine* engine, int32_t successor, double tail)
{
  engine->processor.takeover.tail_frames = (uint32_t)(tail * engine->shared.sample_rate);
  atomic_store(&engine->processor.takeover.successor, successor);
}
