// Taking the sound over, and giving it up. docs/handover.md tells the whole story.
#include "cycle.h"

#include <string.h>

void takeover_begin(Engine* engine, const Period* period)
{
  HandoverState* handover = engine->handover;
  const PlayerExit exit = atomic_exchange(&handover->exit_kind, EXIT_UNPLANNED);
  const int32_t gap = (int32_t)(period->cycle - atomic_load(&handover->last_cycle) - period->frames);
  atomic_store(&handover->gap_frames, gap > 0 && atomic_load(&handover->cycles) ? (uint32_t)gap : 0);

  engine->role = ROLE_PLAYING;
  engine->pending = (PendingEvents){
    .position = true,
    .patch_get = engine->config.has_parameters,
    .replay = true,
    .release_outputs = true,
  };
  controls_take_over(engine);
  midi_catch_up(engine, exit == EXIT_FAULT_IN_RUN);
  if (exit == EXIT_UNPLANNED) {
    midi_inherit(engine);
  }

  // After a fault there is nothing to fade from, and the sooner the sound is whole the better.
  Mixer* mixer = &engine->mixer;
  mixer->wet.value = mixer->wet.target;
  mixer->dry.value = mixer->dry.target;
  mixer->input = (Gain){1, 1};
  mixer->output = (Gain){exit == EXIT_CROSSFADE ? 0 : 1, 1};
  engine_notify(engine, NOTICE_TOOK_OVER);
}

static void announce_exit(HandoverState* handover, const Period* period, PlayerExit kind)
{
  atomic_store(&handover->exit_cycle, period->cycle);
  atomic_store(&handover->exit_kind, kind);
}

void takeover_abandon(Engine* engine, const Period* period, PlayerExit kind)
{
  engine->role = ROLE_DONE;
  if (handover_player(engine->handover) == engine->pid) {
    announce_exit(engine->handover, period, kind);
  }
  handover_leave(engine->handover, engine->pid);
  mixer_silence(engine, period);
}

/// The one place where an audio thread waits. It has nothing else left to do, ever.
void takeover_await_rescue(const Engine* engine, const Period* period)
{
  HandoverState* handover = engine->handover;
  jack_client_t* jack = period->client->jack;
  const uint32_t rescued = atomic_load(&handover->rescued_cycle);
  const uint32_t used = jack_frames_since_cycle_start(jack);
  if (!engine->can_rescue || !handover_player(handover) || rescued == period->cycle ||
      atomic_load(&handover->exit_cycle) != period->cycle ||
      jack_last_frame_time(jack) != period->cycle || used >= period->frames) {
    return;
  }

  // Leave a quarter of what remains to the clients downstream.
  const uint64_t rest_ns = (uint64_t)(period->frames - used) * 1000000000 / engine->sample_rate;
  futex_wait(&handover->rescued_cycle, rescued, rest_ns * 3 / 4);
}

static void pass_on(Engine* engine, const Period* period, int32_t successor)
{
  const bool was_playing = engine->role == ROLE_PLAYING;
  if (was_playing && engine->tail_frames) {
    memcpy(engine->midi.parting, engine->handover->heard,
           tracked(engine->ports->midi_in) * sizeof(MidiState));
  }

  announce_exit(engine->handover, period, EXIT_CROSSFADE);
  handover_pass(engine->handover, engine->pid, successor);
  engine->role = was_playing ? ROLE_FADING : ROLE_DONE;
  engine->pending = (PendingEvents){.release = engine->tail_frames > 0};
  if (engine->tail_frames) {
    engine->mixer.input.target = engine->mixer.dry.target = 0;
  } else {
    engine->mixer.output.target = 0;
  }
}

static void ring_out(Engine* engine, const Period* period)
{
  engine->tail_frames -=
    engine->tail_frames < period->frames ? engine->tail_frames : period->frames;
  if (!engine->tail_frames) {
    engine->mixer.output.target = 0;
  }
  if (engine->mixer.output.value == 0 || !engine->runner) {
    engine->role = ROLE_DONE;
  }
}

void takeover_end_period(Engine* engine, const Period* period)
{
  const int32_t successor = atomic_load_explicit(&engine->successor, memory_order_acquire);
  if (!successor || engine->role == ROLE_DONE) {
    return;
  }

  if (engine->role == ROLE_FADING) {
    ring_out(engine, period);
  } else if (handover_player(engine->handover) == engine->pid) {
    pass_on(engine, period, successor);
  }
  if (engine->role == ROLE_DONE) {
    engine_notify(engine, NOTICE_FADED);
  }
}
