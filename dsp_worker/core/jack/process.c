#include "process.h"

#include "../context.h"
#include "../fault.h"

#include <unistd.h>

typedef struct {
  Takeover* takeover;
  const Period* period;
} Rendering;

/// Two JACK clients and the rescue thread can all ask. Whoever finds it taken goes without.
static bool become_audio_thread(Processor* processor)
{
  return !atomic_exchange(&processor->busy, true);
}

static void render(Processor* processor, const Period* period)
{
  if (processor->takeover.role == ROLE_WAITING) {
    takeover_begin(&processor->takeover, period);
  } else if (processor->is_idle) {
    declick_begin(&processor->renderer.declick, period, false);
  }
  processor->is_idle = false;
  if (processor->takeover.role == ROLE_PLAYING) {
    renderer_play(&processor->renderer, period);
  } else {
    renderer_ring_out(&processor->renderer, period);
  }
}

/// Runs inside the signal handler, so that the spare is at work before we even unwind.
static void abandon_period(void* context)
{
  const Rendering* rendering = context;
  takeover_abandon(rendering->takeover, rendering->period, EXIT_FAULT_IN_RUN);
}

static void render_or_abandon(Processor* processor, const Period* period)
{
  static THREAD_LOCAL pid_t own_id;
  own_id = own_id ? own_id : gettid();
  atomic_store_explicit(&processor->audio_thread_id, own_id, memory_order_relaxed);

  Recovery recovery;
  recovery.on_fault = abandon_period;
  recovery.context = &(Rendering){&processor->takeover, period};
  atomic_store_explicit(&processor->audio_thread, pthread_self(), memory_order_relaxed);
  count_up(&processor->plugin_turns);

  if (sigsetjmp(recovery.resume, 0)) {
    count_up(&processor->plugin_turns);
    takeover_await_rescue(&processor->takeover);
    return;
  }
  fault_set_recovery(&recovery);
  render(processor, period);
  fault_set_recovery(NULL);
  count_up(&processor->plugin_turns);
}

static bool can_run(Processor* processor, const Period* period)
{
  Runner* runner = processor->shared->runner = atomic_load(&processor->offered);
  return runner && runner_next_block(runner, period->frames) &&
         mirror_claim(&processor->takeover.mirror);
}

static bool is_player(const Processor* processor)
{
  return handover_player(processor->shared->handover) == processor->shared->pid;
}

/// Whether the last player has dealt with this period, or is holding it open for a rescue.
static bool is_exit_cycle(const Processor* processor, uint32_t cycle)
{
  const HandoverState* handover = processor->shared->handover;
  if (processor->takeover.role != ROLE_WAITING) {
    return false;
  }
  return handover->exit_kind == EXIT_UNPLANNED ? handover->cycles && handover->last_cycle == cycle
                                               : handover->exit_cycle == cycle;
}

/// As the player with no plugin to run, over outputs that are silent.
static void play_idle(Processor* processor, const Period* period)
{
  Renderer* renderer = &processor->renderer;
  if (processor->dry_when_idle) {
    mixer_pass_dry(&renderer->mixer, period);
  }
  if (!processor->is_idle) {
    processor->is_idle = true;
    declick_begin(&renderer->declick, period, false);
  }
  declick_apply(&renderer->declick, period);
}

static void sit_out(Processor* processor, const Period* period, bool is_ours)
{
  Renderer* renderer = &processor->renderer;
  mixer_silence(processor->shared->ports, period);
  if (processor->takeover.role == ROLE_DONE) {
    return;
  }
  if (is_ours) {
    mirror_note_wait(&processor->takeover.mirror, period->frames);
    play_idle(processor, period);
  } else {
    renderer->declick.was_spare = handover_player(processor->shared->handover);
  }
  if (processor->is_wired) {
    warm_up_record(&renderer->warm_up, period);
  }
  // Whatever started the notes that sound downstream is not running to end them.
  if (is_ours && processor->is_wired) {
    midi_out_clear(&renderer->midi_out, period);
    midi_out_release(&renderer->midi_out, period, false);
    midi_out_commit(&renderer->midi_out, period);
  }
  backlog_add(&renderer->midi_in.backlog, period);
  atomic_store(&processor->silent_cycle, period->cycle);
}

static void serve(Processor* processor, const Period* period)
{
  Takeover* takeover = &processor->takeover;
  if (takeover->role != ROLE_DONE && fault_occurred()) {
    // Another thread faulted, so the instance cannot be trusted with one more run.
    takeover_abandon(takeover, period, EXIT_FAULT_ELSEWHERE);
    takeover_await_rescue(takeover);
    return;
  }

  const bool is_ours = takeover->role != ROLE_DONE && is_player(processor) &&
                       !is_exit_cycle(processor, period->cycle) &&
                       !takeover_must_wait(takeover, period);
  if (atomic_load_explicit(&processor->shared->rig->in_use, memory_order_relaxed) &&
      processor->is_wired) {
    rig_link_begin_period(&processor->renderer.rig, period, is_ours);
  }
  if ((is_ours || takeover->role == ROLE_FADING) && can_run(processor, period)) {
    render_or_abandon(processor, period);
  } else {
    sit_out(processor, period, is_ours);
  }
  processor->last_period = *period;
  takeover_end_period(takeover, period);
}

static bool is_rescue_due(const Processor* processor)
{
  const PlayerExit exit = processor->shared->handover->exit_kind;
  return is_player(processor) && is_exit_cycle(processor, processor->silent_cycle) &&
         (exit == EXIT_FAULT_IN_RUN || exit == EXIT_FAULT_ELSEWHERE);
}

void process_rescue(Processor* processor)
{
  if (!takeover_can_rescue(&processor->takeover) || !is_rescue_due(processor) ||
      !mirror_claim(&processor->takeover.mirror) || !become_audio_thread(processor)) {
    return;
  }

  // Downstream clients wait for the old player too, so they have not read our buffers yet.
  Period period = processor->last_period;
  period.late = true;
  if (is_rescue_due(processor) && !fault_occurred()) {
    if (can_run(processor, &period)) {
      render_or_abandon(processor, &period);
    } else if (!processor->is_idle) {
      play_idle(processor, &period);
    }
  }
  processor->busy = false;
  atomic_store(&processor->shared->handover->rescued_cycle, period.cycle);
  futex_wake(&processor->shared->handover->rescued_cycle);
}

static void on_process(void* context, Client* client, const Period* period)
{
  Processor* processor = context;
  if (atomic_load(&processor->active) != client || !become_audio_thread(processor)) {
    mixer_silence(processor->shared->ports, period);
    return;
  }

  // The client that we moved from may have rendered this very period.
  if (processor->just_moved && processor->last_period.cycle == period->cycle) {
    mixer_silence(processor->shared->ports, period);
  } else {
    serve(processor, period);
  }
  Client* next = atomic_load(&processor->next);
  processor->just_moved = next != client;
  processor->busy = false;
  if (next != client) {
    atomic_store(&processor->active, next);
  }

  // The player may have faulted while we were writing silence.
  process_rescue(processor);
}

static void on_xrun(void* context, const Client* client)
{
  const Processor* processor = context;
  if (processor->takeover.role == ROLE_PLAYING && processor->active == client) {
    count_up(&processor->shared->handover->xruns);
  }
}

ClientCallbacks process_init(Processor* processor, bool has_parameters)
{
  renderer_init(&processor->renderer, processor->shared, has_parameters);
  processor->takeover.shared = processor->shared;
  processor->takeover.renderer = &processor->renderer;
  return (ClientCallbacks){on_process, on_xrun, processor};
}
