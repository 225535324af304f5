#include "state.h"

#include <math.h>
#include <string.h>

#define MOST_ATTEMPTS 4
#define USUAL_SAMPLE_RATE 48000

/// Returns the index that it was published under.
static uint32_t copy_newest(const RigState* state, RigCycle* copy)
{
  uint32_t index = 0;
  for (int attempt = 0; attempt < MOST_ATTEMPTS; ++attempt) {
    index = atomic_load(&state->newest);
    *copy = state->cycles[index % KEPT_CYCLES];
    atomic_thread_fence(memory_order_acquire);
    if (index == atomic_load(&state->newest)) {
      break;
    }
  }
  clock_mend(&copy->clock);
  return index;
}

static void apply_events(const RigState* state, RigCycle* now, uint32_t sample_rate)
{
  LogEvent event;
  for (uint32_t i = 0;
       i < EVENT_LOG_LENGTH && event_log_read(&state->events, &now->next_event, &event); ++i) {
    now->scenes += event.kind == EVENT_SCENE;
    now->panics += event.kind == EVENT_PANIC;
    clock_apply(&now->clock, event, now->cycle, sample_rate);
  }
}

static bool publish(RigState* state, uint32_t basis, const RigCycle* now)
{
  uint32_t draft = atomic_fetch_add(&state->drafts, 1) + 1;
  if (draft % KEPT_CYCLES == basis % KEPT_CYCLES) {
    draft = atomic_fetch_add(&state->drafts, 1) + 1;
  }
  state->cycles[draft % KEPT_CYCLES] = *now;
  return atomic_compare_exchange_strong(&state->newest, &basis, draft);
}

void rig_state_begin_cycle(RigState* state, uint32_t cycle, uint32_t sample_rate, RigCycle* now)
{
  for (int attempt = 0; attempt < MOST_ATTEMPTS; ++attempt) {
    const uint32_t basis = copy_newest(state, now);
    const int32_t elapsed = (int32_t)(cycle - now->cycle);
    const bool is_first = !now->sample_rate;
    if (!is_first && elapsed <= 0 && elapsed > -(int32_t)sample_rate) {
      return; // Another process came first, or we are late.
    }

    // Time goes back further only when a new server counts from the start.
    const uint32_t frames = is_first || elapsed < 0 ? 0 : (uint32_t)elapsed;
    now->cycle = cycle;
    now->sample_rate = sample_rate;
    clock_advance(&now->clock, frames, sample_rate);
    const uint32_t starts = now->clock.starts;
    apply_events(state, now, sample_rate);
    if (now->clock.starts == starts) { // Or a sequencer would miss its first step
      clock_follow(&now->clock, cycle, frames, sample_rate);
    }
    if (publish(state, basis, now)) {
      return;
    }
  }
}

void rig_state_peek(const RigState* state, RigCycle* now)
{
  copy_newest(state, now);
  apply_events(state, now, now->sample_rate ? now->sample_rate : USUAL_SAMPLE_RATE);
}

float rig_state_volume(const RigState* state)
{
  return fminf(fmaxf(atomic_load(&state->volume), SILENT_DB), LOUDEST_DB);
}

void rig_state_set_volume(RigState* state, float decibels)
{
  atomic_store(&state->volume, decibels);
}

void rig_state_light(RigState* state, uint32_t binding, bool lit)
{
  if (binding < MAX_RIG_BINDINGS) {
    atomic_store(&state->lit[binding], lit);
  }
}

void rig_state_publish_map(RigState* state, const RigBinding* bindings, uint32_t count)
{
  const uint32_t version = atomic_load(&state->map_version) + 1;
  RigMap* map = &state->maps[version % 2];
  map->count = count < MAX_RIG_BINDINGS ? count : MAX_RIG_BINDINGS;
  memcpy(map->bindings, bindings, map->count * sizeof(RigBinding));
  atomic_store(&state->map_version, version);
}
