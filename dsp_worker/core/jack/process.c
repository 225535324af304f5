// JACK's process callback: what each period is for, and the order of a rendered one.
#include "../tape.h"
#include "cycle.h"

#include <time.h>
#include <unistd.h>

#define LOAD_SMOOTHING 16

/// Two JACK clients and the rescue thread can all ask. Whoever finds it taken goes without.
static bool claim_audio_context(Engine* engine)
{
  return !atomic_exchange(&engine->busy, true);
}

static void release_audio_context(Engine* engine)
{
  atomic_store(&engine->busy, false);
}

static uint64_t now_ns(void)
{
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return ((uint64_t)now.tv_sec * 1000000000) + (uint64_t)now.tv_nsec;
}

static void fetch_list(const Period* period, PortList list)
{
  Client* client = period->client;
  FOR_EACH_PORT (port, list) {
    client->buffers[port] = jack_port_get_buffer(client->ports[port], period->frames);
  }
}

static void fetch_buffers(const Ports* ports, const Period* period)
{
  fetch_list(period, ports->signal_in);
  fetch_list(period, ports->signal_out);
  fetch_list(period, ports->midi_in);
  fetch_list(period, ports->midi_out);
  period->client->control_buffer =
    jack_port_get_buffer(period->client->control_port, period->frames);
}

static void publish_period(Engine* engine, const Period* period, uint64_t elapsed_ns)
{
  HandoverState* handover = engine->handover;
  const uint64_t load = elapsed_ns * engine->sample_rate / period->frames / 1000;
  engine->load =
    (uint32_t)((((uint64_t)engine->load * (LOAD_SMOOTHING - 1)) + load) / LOAD_SMOOTHING);
  atomic_store_explicit(&handover->load_permille, engine->load / 1000, memory_order_relaxed);
  atomic_store_explicit(&handover->last_cycle, period->cycle, memory_order_release);
  atomic_fetch_add_explicit(&handover->cycles, 1, memory_order_release);
}

static void record_inputs(const Engine* engine, const Block* block)
{
  for (TapeSlot slot = 0; slot < TAPE_COUNT && engine->role == ROLE_PLAYING; ++slot) {
    Tape* tape = engine->runner->tapes[slot];
    if (tape) {
      tape_record(tape, engine->runner, block->frames);
    }
  }
}

static void render(Engine* engine, const Period* period)
{
  const uint64_t start = now_ns();
  if (engine->role == ROLE_WAITING) {
    takeover_begin(engine, period);
  }
  const bool playing = engine->role == ROLE_PLAYING;
  midi_clear_outputs(engine, period);
  if (playing) {
    // Counted first, so that a death in the very first run is still known as a player's.
    atomic_fetch_add_explicit(&engine->config.health->played_frames, period->frames,
                              memory_order_relaxed);
    transport_follow(engine, period);
    controls_collect(engine, period);
    midi_begin_period(engine, period);
  }

  Block block = {period, 0, 0};
  for (; block.offset < period->frames; block.offset += block.frames) {
    block.frames = runner_next_block(engine->runner, period->frames - block.offset);
    events_feed(engine, &block);
    mixer_feed(engine, &block);
    record_inputs(engine, &block);
    if (runner_run(engine->runner, block.frames) && playing) {
      count_up(&engine->handover->state_changes);
    }
    mixer_drain(engine, &block);
    if (playing) {
      midi_commit(engine);
      events_drain(engine, &block);
    }
  }

  if (playing) {
    midi_end_period(engine, period);
    controls_publish_outputs(engine);
    publish_period(engine, period, now_ns() - start);
  }
}

/// Runs inside the signal handler, so that the heir is at work before we even unwind.
static void abandon_period(void* context)
{
  const Period* period = context;
  takeover_abandon(period->client->engine, period, EXIT_FAULT_IN_RUN);
}

static void render_or_abandon(Engine* engine, Period* period)
{
  Recovery recovery;
  recovery.first_aid = abandon_period;
  recovery.context = period;
  atomic_store_explicit(&engine->audio_thread, pthread_self(), memory_order_relaxed);
  count_up(&engine->plugin_turns);

  if (sigsetjmp(recovery.resume, 0)) {
    count_up(&engine->plugin_turns);
    takeover_await_rescue(engine, period);
    return;
  }
  fault_set_recovery(&recovery);
  render(engine, period);
  fault_set_recovery(NULL);
  count_up(&engine->plugin_turns);
}

static bool can_run(Engine* engine, const Period* period)
{
  engine->runner = atomic_load(&engine->offered);
  return engine->runner && runner_next_block(engine->runner, period->frames);
}

/// Whether the last player has dealt with this period, or is holding it open for a rescue.
static bool is_exit_cycle(const Engine* engine, uint32_t cycle)
{
  const HandoverState* handover = engine->handover;
  if (engine->role != ROLE_WAITING) {
    return false;
  }
  return handover->exit_kind == EXIT_UNPLANNED ? handover->cycles && handover->last_cycle == cycle
                                            : handover->exit_cycle == cycle;
}

static void sit_out(Engine* engine, const Period* period, bool is_player)
{
  mixer_silence(engine, period);
  if (engine->role == ROLE_DONE) {
    return;
  }
  if (is_player && !is_exit_cycle(engine, period->cycle)) {
    if (engine->config.dry_when_idle) {
      mixer_pass_dry(engine, period);
    }
    // Whatever started the notes that sound downstream is not running to end them.
    if (engine->is_wired) {
      midi_clear_outputs(engine, period);
      midi_release_outputs(engine, period);
      midi_end_period(engine, period);
    }
  }
  midi_listen(engine, period);
  atomic_store(&engine->silent_cycle, period->cycle);
}

static void serve(Engine* engine, Period* period)
{
  const bool is_player = handover_player(engine->handover) == engine->pid;
  if (engine->role != ROLE_DONE && fault_occurred()) {
    // Another thread faulted, so the instance cannot be trusted with one more run.
    takeover_abandon(engine, period, EXIT_FAULT_ELSEWHERE);
    takeover_await_rescue(engine, period);
    return;
  }

  const bool wanted = engine->role == ROLE_FADING || (engine->role != ROLE_DONE && is_player &&
                                                      !is_exit_cycle(engine, period->cycle));
  if (wanted && can_run(engine, period)) {
    render_or_abandon(engine, period);
  } else {
    sit_out(engine, period, is_player);
  }
  engine->last_period = *period;
  takeover_end_period(engine, period);
}

static bool is_rescue_due(const Engine* engine)
{
  const PlayerExit exit = engine->handover->exit_kind;
  return handover_player(engine->handover) == engine->pid &&
         is_exit_cycle(engine, engine->silent_cycle) &&
         (exit == EXIT_FAULT_IN_RUN || exit == EXIT_FAULT_ELSEWHERE);
}

void process_rescue(Engine* engine)
{
  if (!engine->can_rescue || !is_rescue_due(engine) || !claim_audio_context(engine)) {
    return;
  }

  // Downstream clients wait for the old player too, so they have not read our buffers yet.
  Period period = engine->last_period;
  period.late = true;
  if (is_rescue_due(engine) && !fault_occurred() && can_run(engine, &period)) {
    render_or_abandon(engine, &period);
  }
  release_audio_context(engine);
  atomic_store(&engine->handover->rescued_cycle, period.cycle);
  futex_wake(&engine->handover->rescued_cycle);
}

int process_callback(jack_nframes_t frames, void* context)
{
  Client* client = context;
  Engine* engine = client->engine;
  Period period = {client, jack_last_frame_time(client->jack), frames, false};
  fetch_buffers(engine->ports, &period);
  if (!atomic_load_explicit(&client->thread, memory_order_relaxed)) {
    atomic_store(&client->thread, gettid());
  }
  count_up(&client->cycles);

  if (atomic_load(&engine->active) != client || !claim_audio_context(engine)) {
    mixer_silence(engine, &period);
    return 0;
  }

  // The client that we moved from may have rendered this very period.
  if (engine->just_moved && engine->last_period.cycle == period.cycle) {
    mixer_silence(engine, &period);
  } else {
    serve(engine, &period);
  }
  Client* next = atomic_load(&engine->next);
  engine->just_moved = next != client;
  release_audio_context(engine);
  if (next != client) {
    atomic_store(&engine->active, next);
  }

  // The player may have faulted while we were writing silence.
  process_rescue(engine);
  return 0;
}
