#include "renderer.h"

#include "../tape.h"

#include <time.h>

#define LOAD_SMOOTHING 16

void renderer_init(Renderer* renderer, Shared* shared, bool has_parameters)
{
  renderer->shared = renderer->controls.shared = renderer->mapper.shared = shared;
  renderer->mapper.controls = &renderer->controls;
  renderer->transport.shared = renderer->rig.shared = renderer->rig.messages.shared = shared;
  renderer->events = (Events){.shared = shared, .has_parameters = has_parameters};
  mixer_init(&renderer->mixer, shared);
  warm_up_init(&renderer->warm_up, shared);
  declick_init(&renderer->declick, shared);
  midi_out_init(&renderer->midi_out, shared, &renderer->controls);
  midi_in_init(&renderer->midi_in, shared, &renderer->mapper);
}

static uint64_t now_ns(void)
{
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return ((uint64_t)now.tv_sec * 1000000000) + (uint64_t)now.tv_nsec;
}

static void apply_controls(Renderer* renderer, const Period* period)
{
  Controls* controls = &renderer->controls;
  const Clock* clock = NULL;
  if (renderer->rig.is_active) {
    rig_link_apply(&renderer->rig, controls);
    clock = rig_link_clock(&renderer->rig);
  }
  transport_follow(&renderer->transport, controls, clock, period);
  controls_collect(controls);
  if (!period->late) {
    // A late period's MIDI came in through the backlog.
    midi_map_period(&renderer->mapper, period);
  }

  mixer_follow_controls(&renderer->mixer, controls);
  if (controls->panic_due) {
    midi_in_panic(&renderer->midi_in);
  }
  if (controls->panic_due || controls->release_due) {
    midi_out_release(&renderer->midi_out, period, controls->panic_due);
  }
  controls->panic_due = controls->release_due = false;
}

/// A job that comes after a pause is likely a file, which the next runs have to take in.
static void note_work(Renderer* renderer, bool worked, uint32_t frames)
{
  Shared* shared = renderer->shared;
  const bool was_idle = renderer->frames_since_work >= shared->sample_rate / 4;
  if (worked) {
    count_up(&shared->handover->state_changes);
    renderer->frames_since_work = 0;
    if (was_idle) {
      note_big_change(shared);
    }
  } else if (!was_idle) {
    renderer->frames_since_work += frames;
  }
}

/// Returns the mirror's tape, if there is one. That gets a run only once we have survived it.
static Tape* record_inputs(const Runner* runner, uint32_t frames)
{
  Tape* for_mirror = NULL;
  for (TapeSlot slot = 0; slot < TAPE_COUNT; ++slot) {
    Tape* tape = runner->tapes[slot];
    if (tape) {
      tape_draft(tape, runner, frames);
      if (slot == TAPE_MIRROR) {
        for_mirror = tape;
      } else {
        tape_commit(tape);
      }
    }
  }
  return for_mirror;
}

static void play_block(Renderer* renderer, const Block* block)
{
  Runner* runner = renderer->shared->runner;
  // What has no time of its own goes in first, at frame 0, so that nothing needs sorting.
  runner_clear_events(runner);
  if (block->offset == 0) {
    transport_feed(&renderer->transport);
    events_feed(&renderer->events);
  }
  midi_in_feed_pending(&renderer->midi_in);
  midi_in_feed(&renderer->midi_in, block);
  if (controls_bypass_plugin(&renderer->controls)) {
    midi_out_pass_through(&renderer->midi_out, block);
  }
  mixer_feed(&renderer->mixer, block);
  Tape* for_mirror = record_inputs(runner, block->frames);

  note_work(renderer, runner_run(runner, block->frames), block->frames);

  if (for_mirror) {
    tape_commit(for_mirror);
  }
  mixer_drain(&renderer->mixer, block, true);
  if (midi_in_commit(&renderer->midi_in)) {
    declick_restore_level(&renderer->declick);
  }
  events_drain(&renderer->events, &renderer->midi_out, block);
}

static void publish_period(Renderer* renderer, const Period* period, uint64_t elapsed_ns)
{
  HandoverState* handover = renderer->shared->handover;
  const uint64_t load = elapsed_ns * renderer->shared->sample_rate / period->frames / 1000;
  renderer->load =
    (uint32_t)((((uint64_t)renderer->load * (LOAD_SMOOTHING - 1)) + load) / LOAD_SMOOTHING);
  atomic_store_explicit(&handover->load_permille, renderer->load / 1000, memory_order_relaxed);
  atomic_store_explicit(&handover->last_cycle, period->cycle, memory_order_release);
  atomic_fetch_add_explicit(&handover->cycles, 1, memory_order_release);
}

void renderer_play(Renderer* renderer, const Period* period)
{
  Shared* shared = renderer->shared;
  const uint64_t start = now_ns();
  // Counted first, so that a death in the very first run is still known as a player's.
  atomic_fetch_add_explicit(&shared->health->played_frames, period->frames, memory_order_relaxed);
  midi_out_clear(&renderer->midi_out, period);
  apply_controls(renderer, period);
  midi_out_begin_period(&renderer->midi_out, period);

  for (Block block = {period, 0, 0}; block.offset < period->frames; block.offset += block.frames) {
    block.frames = runner_next_block(shared->runner, period->frames - block.offset);
    play_block(renderer, &block);
  }

  const uint32_t settling = shared->settling_frames;
  if (settling) {
    shared->settling_frames = settling > period->frames ? settling - period->frames : 0;
  }
  declick_apply(&renderer->declick, period);
  midi_out_commit(&renderer->midi_out, period);
  controls_publish_outputs(&renderer->controls);
  publish_period(renderer, period, now_ns() - start);
}

static void run_without_events(Renderer* renderer, const Period* period)
{
  Runner* runner = renderer->shared->runner;
  for (Block block = {period, 0, 0}; block.offset < period->frames; block.offset += block.frames) {
    block.frames = runner_next_block(runner, period->frames - block.offset);
    runner_clear_events(runner);
    midi_in_feed_pending(&renderer->midi_in);
    mixer_feed(&renderer->mixer, &block);
    runner_run(runner, block.frames);
    mixer_drain(&renderer->mixer, &block, false);
  }
}

bool renderer_warm_up(Renderer* renderer, const Period* period, uint32_t most)
{
  const uint32_t possible = warm_up_length(&renderer->warm_up, period);
  const uint32_t length = possible < most ? possible : most;
  for (uint32_t back = length; back > 0; --back) {
    const Period earlier = warm_up_period(&renderer->warm_up, period, back);
    run_without_events(renderer, &earlier);
    declick_add_warm_up(&renderer->declick, &earlier);
  }
  return length > 0;
}

void renderer_ring_out(Renderer* renderer, const Period* period)
{
  const Shared* shared = renderer->shared;
  mixer_follow_volume(&renderer->mixer, shared->shm.values[shared->ports->count + HOST_VOLUME]);
  midi_out_clear(&renderer->midi_out, period);
  run_without_events(renderer, period);
}
