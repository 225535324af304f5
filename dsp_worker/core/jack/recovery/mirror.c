#include "mirror.h"

#include "../../fault.h"
#include "../../memory.h"
#include "../../midi_state.h"
#include "../../tape.h"

#include <string.h>
#include <unistd.h>

#define LONGEST_WAIT_SECONDS 0.1

void mirror_open(Mirror* mirror, Renderer* renderer, Runner* runner, void* segment, size_t size,
                 uint64_t position, const MidiState* held)
{
  const Ports* ports = runner->ports;
  renderer->shared->runner = runner;
  mirror->renderer = renderer;
  mirror->cursor.position = position;
  mirror->tape = ring_in_segment(segment, size);
  mirror->tape.consumer = &mirror->cursor;
  mirror->record_room = tape_largest_record(runner);
  mirror->record = memory_reserve(mirror->record_room);
  mirror->all_wired = memory_reserve(ports->count * sizeof(*mirror->all_wired));
  FOR_EACH_PORT (port, ports->signal_in) {
    mirror->all_wired[port] = true; // The tape has the defaults of those that are not.
  }
  mirror->held_at_start = memory_reserve(tracked(ports->midi_in) * sizeof(MidiState));
  memcpy(mirror->held_at_start, held, tracked(ports->midi_in) * sizeof(MidiState));
  controls_read_host(&renderer->controls);
  mixer_take_over(&renderer->mixer, &renderer->controls, false);
  mirror->state = MIRROR_IDLE;
}

typedef struct {
  const Runner* runner;
  uint32_t port;
} Destination;

static void to_plugin(void* context, const uint8_t* message, uint32_t size)
{
  const Destination* to = context;
  sequence_append(&to->runner->sequences[to->port], 0, to->runner->vocabulary.midi_event, message,
                  size);
}

static void strike_held_notes(Mirror* mirror, Runner* runner)
{
  for (uint32_t input = 0; input < tracked(runner->ports->midi_in); ++input) {
    MidiState* held = &mirror->held_at_start[input];
    if (runner->has_state) {
      midi_state_forget(held, false);
    }
    midi_state_replay(held, to_plugin,
                      &(Destination){runner, runner->ports->midi_in.indices[input]});
  }
  mirror->held_at_start = NULL;
}

/// Through the mixer, so that its fades and delays, and the end of its output, are the player's.
static void run_block(Mirror* mirror, Runner* runner, uint32_t frames)
{
  Renderer* renderer = mirror->renderer;
  const Period unheard = {
    .buffers = renderer->warm_up.buffers, .wired = mirror->all_wired, .frames = frames};
  const Block block = {&unheard, 0, frames};
  FOR_EACH_PORT (port, runner->ports->signal_in) {
    memcpy(unheard.buffers[port], runner->signals[port], frames * sizeof(float));
  }
  controls_read_host(&renderer->controls);
  mixer_follow_controls(&renderer->mixer, &renderer->controls);
  mixer_feed(&renderer->mixer, &block);
  runner_run(runner, frames);
  mixer_drain(&renderer->mixer, &block, false);
  declick_add_warm_up(&renderer->declick, &unheard);
}

typedef enum { RECORD_PLAYED, RECORD_NONE, RECORD_LOST } RecordResult;

static RecordResult play_record(Mirror* mirror)
{
  Shared* shared = mirror->renderer->shared;
  const Ring* tape = &mirror->tape;
  Record record;
  if (!ring_peek(tape, &record)) {
    const bool is_overrun = tape->producer->position - mirror->cursor.position > tape->capacity;
    return is_overrun || mirror->cursor.lost ? RECORD_LOST : RECORD_NONE;
  }

  runner_clear_events(shared->runner);
  if (mirror->held_at_start) {
    strike_held_notes(mirror, shared->runner);
  }
  if (record.size > mirror->record_room || !ring_take(tape, &record, mirror->record) ||
      !tape_set_inputs(shared->runner, mirror->record, record.size)) {
    return RECORD_LOST;
  }
  run_block(mirror, shared->runner, record.tag);
  mirror->frames_played += record.tag;
  shared->health->tape_position = mirror->cursor.position;
  return RECORD_PLAYED;
}

void mirror_follow(Mirror* mirror, uint64_t most_frames)
{
  MirrorState idle = MIRROR_IDLE;
  if (!atomic_compare_exchange_strong(&mirror->state, &idle, MIRROR_RUNNING)) {
    return;
  }

  const Shared* shared = mirror->renderer->shared;
  RecordResult result = RECORD_PLAYED;
  const uint64_t start = mirror->frames_played;
  while (mirror->frames_played - start < most_frames && result == RECORD_PLAYED &&
         handover_player(shared->handover) != shared->pid) {
    result = play_record(mirror);
  }
  if (result == RECORD_LOST) {
    handover_leave(shared->handover, shared->pid);
  }
  mirror->state = result == RECORD_LOST ? MIRROR_LOST : MIRROR_IDLE;
}

bool mirror_claim(Mirror* mirror)
{
  MirrorState state = atomic_load_explicit(&mirror->state, memory_order_acquire);
  if (state == MIRROR_IDLE) {
    atomic_compare_exchange_strong(&mirror->state, &state, MIRROR_CLAIMED);
  }
  return state != MIRROR_RUNNING;
}

bool mirror_hold(Mirror* mirror)
{
  MirrorState state = MIRROR_IDLE;
  while (!atomic_compare_exchange_strong(&mirror->state, &state, MIRROR_RUNNING) &&
         state == MIRROR_RUNNING) {
    state = MIRROR_IDLE;
    usleep(200);
  }
  return state == MIRROR_IDLE;
}

void mirror_release(Mirror* mirror)
{
  mirror->state = MIRROR_IDLE;
}

void mirror_note_wait(Mirror* mirror, uint32_t frames)
{
  if (mirror->state == MIRROR_RUNNING) {
    // The first period does not count, since the run may have only just begun.
    if (mirror->frames_waited > LONGEST_WAIT_SECONDS * mirror->renderer->shared->sample_rate) {
      fault_declare(FAULT_HANG, "run");
    }
    mirror->frames_waited += frames;
  }
}

bool mirror_finish(Mirror* mirror)
{
  while (mirror->state == MIRROR_CLAIMED && play_record(mirror) == RECORD_PLAYED) {
  }
  return mirror->state == MIRROR_CLAIMED;
}
