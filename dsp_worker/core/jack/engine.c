// The engine's main-thread side.
#include "../memory.h"
#include "cycle.h"

#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <unistd.h>

#define MAX_KEPT_FDS 64

static int kept_fds[MAX_KEPT_FDS];
static _Atomic uint32_t kept_count;

/// JACK keeps a dead client in its graph for as long as any process holds that client's socket.
static void close_kept_fds(void)
{
  for (uint32_t i = 0; i < kept_count; ++i) {
    close(kept_fds[i]);
  }
  kept_count = 0;
}

void engine_keep_from_forks(const int* fds, uint32_t count)
{
  count = count < MAX_KEPT_FDS ? count : MAX_KEPT_FDS;
  kept_count = 0;
  memcpy(kept_fds, fds, count * sizeof(int));
  kept_count = count;
}

Engine* engine_new(const EngineConfig* config)
{
  Engine* engine = memory_reserve(sizeof(Engine));
  engine->config = *config;
  engine->handover = config->handover;
  engine->pid = getpid();
  engine->notice_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
  engine->alarm_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
  control_block_open(&engine->shm, config->ports_segment, config->ui_segment);
  pthread_atfork(NULL, NULL, close_kept_fds);
  fault_install(config->health, engine->alarm_fd);
  watchdog_start(engine);
  return engine;
}

void engine_prepare(Engine* engine, Client* first, const Ports* ports)
{
  engine->ports = ports;
  engine->sample_rate = client_sample_rate(first);
  engine->period_frames = client_period(first);
  engine->midi.next_event = memory_reserve(ports->count * sizeof(uint32_t));
  engine->midi.last_frame = memory_reserve(ports->count * sizeof(uint32_t));
  engine->midi.parting = memory_reserve(ports->midi_in.count * sizeof(MidiState));
  engine->midi.inherited = memory_reserve(ports->midi_out.count * sizeof(MidiState));
  // PipeWire sends a client's MIDI as its callback ends, so MIDI written later would be lost.
  engine->can_rescue = ports->midi_out.count == 0;
  mixer_init(engine);
  engine->active = engine->next = first;
}

void engine_notify(Engine* engine, uint32_t notice)
{
  if (!(atomic_fetch_or(&engine->notices, notice) & notice)) {
    eventfd_write(engine->notice_fd, 1);
  }
}

int engine_notice_fd(const Engine* engine)
{
  return engine->notice_fd;
}

uint32_t engine_take_notices(Engine* engine)
{
  eventfd_t unused = 0;
  eventfd_read(engine->notice_fd, &unused);
  return atomic_exchange(&engine->notices, 0);
}

/// A ring that keeps up stays in its first part. The rest may be huge, and must not be locked.
static size_t hot_size(const Ring* ring)
{
  return ring->capacity < RING_HOT_BYTES ? ring->capacity : RING_HOT_BYTES;
}

int engine_lock_memory(const Engine* engine)
{
  // So that the audio thread is not the first to touch any of this.
  const ControlBlock* block = &engine->shm;
  const Ports* ports = engine->ports;
  memory_prefault(block->header, (size_t)(block->dsp_to_ui.data - (uint8_t*)block->header));
  memory_prefault(engine->handover,
                  offsetof(HandoverState, heard) + (tracked(ports->midi_in) * sizeof(MidiState)));
  memory_prefault(engine->handover->sent, tracked(ports->midi_out) * sizeof(MidiState));
  memory_prefault(block->dsp_to_ui.data, ports->atom_out.count ? hot_size(&block->dsp_to_ui) : 0);
  memory_prefault(block->ui_to_dsp.data, ports->atom_in.count ? hot_size(&block->ui_to_dsp) : 0);

  const int error = memory_lock();
  const Ring* rings[] = {&block->dsp_to_ui, &block->ui_to_dsp};
  for (size_t i = 0; i < 2; ++i) {
    munlock(rings[i]->data + hot_size(rings[i]), rings[i]->capacity - hot_size(rings[i]));
  }
  return error;
}

void engine_start(Engine* engine, Runner* runner, bool own_values)
{
  watchdog_follow_priority(engine, client_priority(engine->active));
  engine->own_values = own_values;
  engine->is_wired = true;
  atomic_store(&engine->offered, runner);
}

void engine_pause(Engine* engine)
{
  atomic_store(&engine->offered, NULL);
  engine_await_idle(engine);
}

void engine_await_idle(const Engine* engine)
{
  while (atomic_load(&engine->busy)) {
    usleep(200);
  }
}

bool engine_is_playing(const Engine* engine)
{
  return engine->role == ROLE_PLAYING;
}

void engine_move(Engine* engine, Client* client)
{
  atomic_store(&engine->other, engine->active);
  atomic_store(&engine->next, client);
}

bool engine_is_on(const Engine* engine, const Client* client)
{
  return atomic_load(&engine->active) == client;
}

void engine_pass(Engine* engine, int32_t successor, double tail)
{
  engine->tail_frames = (uint32_t)(tail * engine->sample_rate);
  atomic_store(&engine->successor, successor);
}
