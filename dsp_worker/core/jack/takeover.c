#include "takeover.h"

#include "recovery/suspects.h"

/** jack2 runs nobody downstream of a killed client until it has unwired it, and a sound card
    meanwhile loops that client's last period. To start sooner would waste the fade, and add to the
    loop. Only jack2 answers this question without a lock. */
bool takeover_must_wait(Takeover* takeover, const Period* period)
{
  const Shared* shared = takeover->shared;
  if (takeover->role != ROLE_WAITING || shared->server != SERVER_JACK2 ||
      shared->handover->exit_kind != EXIT_UNPLANNED || !takeover->renderer->declick.was_spare ||
      !shared->ports->audio_out.count || takeover->frames_waited > shared->sample_rate / 4) {
    return false;
  }
  takeover->frames_waited += period->frames;
  const uint32_t id = shared->handover->history.port_id;
  return id && id != period->port_id && jack_port_connected(jack_port_by_id(period->jack, id));
}

/// The last player did not fade out, so the new one must join on to where that stopped.
static void hide_seam(Takeover* takeover, const Period* period, bool has_new_note)
{
  Renderer* renderer = takeover->renderer;
  MidiIn* midi_in = &renderer->midi_in;
  renderer->mixer.input.value = 0;

  // An instrument's held notes strike again unheard, unless there is a new one among them.
  const bool hides_attack = takeover->is_instrument && !has_new_note;
  midi_in->pending = hides_attack ? SEND_HELD_NOTES : SEND_NOTHING;
  const bool is_warm = renderer->declick.was_spare && renderer->declick.outputs.count &&
                       renderer_warm_up(renderer, period, UINT32_MAX);
  midi_in->pending = is_warm && hides_attack ? SEND_NOTHING : SEND_HELD_NOTES;
  declick_begin(&renderer->declick, period, hides_attack && midi_in_has_held_notes(midi_in));
}

/// A mirror lacks only the periods that nobody rendered. Its seam is no more than those leave.
static void go_on_as_mirror(Renderer* renderer, const Period* period)
{
  renderer_warm_up(renderer, period, renderer->shared->handover->gap_frames / period->frames);
  declick_begin(&renderer->declick, period, false);
}

void takeover_begin(Takeover* takeover, const Period* period)
{
  HandoverState* handover = takeover->shared->handover;
  const PlayerExit exit = atomic_exchange(&handover->exit_kind, EXIT_UNPLANNED);
  const int32_t gap = (int32_t)(period->cycle - handover->last_cycle - period->frames);
  handover->gap_frames = gap > 0 && handover->cycles ? (uint32_t)gap : 0;
  takeover->role = ROLE_PLAYING;
  takeover->shared->settling_frames = takeover->shared->sample_rate / 4;

  Renderer* renderer = takeover->renderer;
  renderer->load = handover->load_permille * 1000;
  renderer->transport.position_due = true;
  renderer->events.get_due = renderer->events.has_parameters;
  const bool is_mirror = mirror_finish(&takeover->mirror);
  controls_take_over(&renderer->controls, takeover->own_values);
  bool has_new_note = false;
  if (is_mirror) {
    midi_in_go_on_as_mirror(&renderer->midi_in, exit == EXIT_FAULT_IN_RUN);
    // If no period was missed, the notes downstream are ours, and we will end them.
    renderer->controls.release_due = !period->late;
  } else {
    has_new_note =
      midi_in_take_over(&renderer->midi_in, takeover->own_values, exit == EXIT_FAULT_IN_RUN);
  }
  if (exit == EXIT_UNPLANNED || period->late) {
    midi_out_inherit(&renderer->midi_out);
  }
  mixer_take_over(&renderer->mixer, &renderer->controls, exit == EXIT_CROSSFADE);
  if (is_mirror) {
    go_on_as_mirror(renderer, period);
  } else if (exit != EXIT_CROSSFADE && handover->cycles) {
    hide_seam(takeover, period, has_new_note);
  }
  renderer->declick.was_spare = false;
  notify(takeover->shared, NOTICE_TOOK_OVER);
}

static void announce_exit(HandoverState* handover, uint32_t cycle, PlayerExit kind)
{
  atomic_store(&handover->exit_cycle, cycle);
  atomic_store(&handover->exit_kind, kind);
}

void takeover_abandon(Takeover* takeover, const Period* period, PlayerExit kind)
{
  const Shared* shared = takeover->shared;
  HandoverState* handover = shared->handover;
  const bool is_player = handover_player(handover) == shared->pid;
  const bool has_spare = handover_spare(handover);
  const bool was_heard = is_player && takeover->role == ROLE_PLAYING;
  takeover->role = ROLE_DONE;

  // After a hang, the cycle that those downstream wait for is a later one.
  Period current = *period;
  current.cycle = jack_last_frame_time(period->jack);
  mixer_silence(shared->ports, period);
  if (was_heard && !(has_spare && takeover_can_rescue(takeover))) {
    declick_conceal(&takeover->renderer->declick, &current, !has_spare);
  }
  if (was_heard) {
    suspects_put_back(shared);
  }
  if (is_player) {
    handover->fault_cycle = period->cycle;
    announce_exit(handover, current.cycle, kind);
  }
  takeover->awaits_rescue = is_player && has_spare && takeover_can_rescue(takeover);
  takeover->rescued_before = handover->rescued_cycle;
  handover_leave(handover, shared->pid);
}

void takeover_await_rescue(const Takeover* takeover)
{
  // Even if that makes the cycle late, which is no worse than leaving it silent.
  if (takeover->awaits_rescue) {
    futex_wait(&takeover->shared->handover->rescued_cycle, takeover->rescued_before,
               (uint64_t)(1e6 * period_ms(takeover->shared)));
  }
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
  announce_exit(shared->handover, period->cycle, EXIT_CROSSFADE);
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
