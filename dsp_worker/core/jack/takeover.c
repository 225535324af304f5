#include "takeover.h"

void takeover_begin(Takeover* takeover, const Period* period)
{
  HandoverState* handover = takeover->shared->handover;
  const PlayerExit exit = atomic_exchange(&handover->exit_kind, EXIT_UNPLANNED);
  const int32_t gap = (int32_t)(period->cycle - handover->last_cycle - period->frames);
  handover->gap_frames = gap > 0 && handover->cycles ? (uint32_t)gap : 0;
  takeover->role = ROLE_PLAYING;

  Renderer* renderer = takeover->renderer;
  renderer->transport.position_due = true;
  renderer->events.get_due = renderer->events.has_parameters;
  controls_take_over(&renderer->controls, takeover->own_values);
  midi_in_take_over(&renderer->midi_in, takeover->own_values, exit == EXIT_FAULT_IN_RUN);
  if (exit == EXIT_UNPLANNED) {
    midi_out_inherit(&renderer->midi_out);
  }
  // After a fault there is nothing to fade from, and the sooner the sound is whole the better.
  mixer_take_over(&renderer->mixer, &renderer->controls, exit == EXIT_CROSSFADE);
  notify(takeover->shared, NOTICE_TOOK_OVER);
}

static void announce_exit(HandoverState* handover, const Period* period, PlayerExit kind)
{
  atomic_store(&handover->exit_cycle, period->cycle);
  atomic_store(&handover->exit_kind, kind);
}

void takeover_abandon(Takeover* takeover, const Period* period, PlayerExit kind)
{
  const Shared* shared = takeover->shared;
  takeover->role = ROLE_DONE;
  if (handover_player(shared->handover) == shared->pid) {
    announce_exit(shared->handover, period, kind);
  }
  handover_leave(shared->handover, shared->pid);
  mixer_silence(shared->ports, period);
}

void takeover_await_rescue(const Takeover* takeover, const Period* period)
{
  HandoverState* handover = takeover->shared->handover;
  const uint32_t rescued = atomic_load(&handover->rescued_cycle);
  const uint32_t used = jack_frames_since_cycle_start(period->jack);
  if (!takeover_can_rescue(takeover) || !handover_player(handover) || rescued == period->cycle ||
      atomic_load(&handover->exit_cycle) != period->cycle ||
      jack_last_frame_time(period->jack) != period->cycle || used >= period->frames) {
    return;
  }

  // Leave a quarter of what remains to the clients downstream.
  const uint64_t rest_ns =
    (uint64_t)(period->frames - used) * 1000000000 / takeover->shared->sample_rate;
  futex_wait(&handover->rescued_cycle, rescued, rest_ns * 3 / 4);
}

static void pass_on(Takeover* takeover, const Period* period, int32_t successor)
{
  const Shared* shared = takeover->shared;
  Mixer* mixer = &takeover->renderer->mixer;
  if (takeover->tail_frames) {
    midi_in_release(&takeover->renderer->midi_in);
    mixer->input.target = mixer->dry.target = 0;
  } else {
    mixer->output.target = 0;
  }

  takeover->panics = shared->handover->panics;
  announce_exit(shared->handover, period, EXIT_CROSSFADE);
  handover_pass(shared->handover, shared->pid, successor);
  takeover->role = takeover->role == ROLE_PLAYING ? ROLE_FADING : ROLE_DONE;
}

static bool is_tail_unwanted(const Takeover* takeover)
{
  const Shared* shared = takeover->shared;
  return controls_is_on(shared, HOST_MUTE) || controls_is_on(shared, HOST_BYPASS) ||
         controls_is_on(shared, HOST_PANIC) || shared->handover->panics != takeover->panics;
}

static void ring_out(Takeover* takeover, const Period* period)
{
  Mixer* mixer = &takeover->renderer->mixer;
  takeover->tail_frames -=
    takeover->tail_frames < period->frames ? takeover->tail_frames : period->frames;
  if (!takeover->tail_frames || is_tail_unwanted(takeover)) {
    mixer->output.target = 0;
  }
  if (mixer->output.value == 0 || !takeover->shared->runner) {
    takeover->role = ROLE_DONE;
  }
}

void takeover_end_period(Takeover* takeover, const Period* period)
{
  const int32_t successor = atomic_load_explicit(&takeover->successor, memory_order_acquire);
  if (!successor || takeover->role == ROLE_DONE) {
    return;
  }

  Shared* shared = takeover->shared;
  if (takeover->role == ROLE_FADING) {
    ring_out(takeover, period);
  } else if (handover_player(shared->handover) == shared->pid) {
    pass_on(takeover, period, successor);
  }
  if (takeover->role == ROLE_DONE) {
    notify(shared, NOTICE_FADED);
  }
}
