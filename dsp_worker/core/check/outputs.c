#include "outputs.h"

#include "../memory.h"
#include "logbook.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/// Not NaN, which would spread through a plugin that reads its output, and hide other faults.
#define UNWRITTEN 1.2345678e-21F
/// How far past a short block we look.
#define SLACK_FRAMES 64

static float* controls_before;

static void note(SightingKind kind, uint32_t port, int64_t amount, const char* detail)
{
  Sighting sighting = {.kind = kind, .port = port, .amount = amount};
  snprintf(sighting.detail, sizeof(sighting.detail), "%s", detail);
  logbook_add(&sighting);
}

static uint32_t marked_frames(const Runner* runner, uint32_t frames)
{
  const uint32_t longest = runner->config.block_length;
  return frames + SLACK_FRAMES < longest ? frames + SLACK_FRAMES : longest;
}

void outputs_prepare(const Runner* runner, uint32_t frames)
{
  const uint32_t marked = marked_frames(runner, frames);
  FOR_EACH_PORT (port, runner->ports->signal_out) {
    for (uint32_t i = 0; i < marked; ++i) {
      runner->signals[port][i] = UNWRITTEN;
    }
  }
  const size_t size = runner->ports->count * sizeof(float);
  controls_before = controls_before ? controls_before : memory_reserve(size);
  memcpy(controls_before, runner->controls, size);
}

static float check_signal(const Runner* runner, uint32_t port, uint32_t frames)
{
  const float* samples = runner->signals[port];
  for (uint32_t i = frames; i < marked_frames(runner, frames); ++i) {
    if (samples[i] != UNWRITTEN) {
      note(SAW_OVERRUN, port, (int64_t)(i * sizeof(float)), "");
      break;
    }
  }

  float peak = 0;
  bool is_whole = true;
  for (uint32_t i = 0; i < frames; ++i) {
    if (!isfinite(samples[i])) {
      note(SAW_NOT_FINITE, port, i, isnan(samples[i]) ? "NaN" : "infinity");
      return INFINITY;
    }
    if (is_whole && samples[i] == UNWRITTEN) {
      note(SAW_UNWRITTEN, port, i, "");
      is_whole = false;
    }
    peak = fabsf(samples[i]) > peak ? fabsf(samples[i]) : peak;
  }
  const PortSpec* spec = &runner->ports->specs[port];
  return spec->kind == PORT_AUDIO && !(spec->flags & PORT_NOT_SOUND) ? peak : 0;
}

/// The controls lie side by side, with a gap for each port of another kind.
static void check_controls(const Runner* runner)
{
  for (uint32_t port = 0; port < runner->ports->count; ++port) {
    const PortSpec* spec = &runner->ports->specs[port];
    if (spec->kind == PORT_CONTROL && !(spec->flags & PORT_INPUT)) {
      if (isnan(runner->controls[port])) {
        note(SAW_NOT_FINITE, port, 0, "NaN");
      }
    } else if (memcmp(&runner->controls[port], &controls_before[port], sizeof(float))) {
      if (spec->kind != PORT_CONTROL) {
        note(SAW_OVERRUN, NO_PORT, 0, "");
      } else if (!(spec->flags & PORT_TRIGGER) && runner->controls[port] != controls_before[port]) {
        note(SAW_INPUT_WRITTEN, port, 0, "");
      }
    }
  }
}

static void check_time(const Runner* runner, uint32_t port, const LV2_Atom_Event* event,
                       int64_t earliest, uint32_t frames)
{
  // JACK drops such MIDI. Any other message arrives all the same.
  const bool is_midi = event->body.type == runner->vocabulary.midi_event;
  const SightingKind kind = is_midi ? SAW_BAD_ATOM : SAW_BAD_TIME;
  const int64_t time = event->time.frames;
  if (time < 0 || time >= (frames ? frames : 1)) {
    note(kind, port, time, "an event whose time is outside the block");
  } else if (time < earliest) {
    note(kind, port, time, "an event that is earlier than the one before");
  }
}

static const char* flaw_in_events(const Runner* runner, uint32_t port, uint32_t frames)
{
  const Sequence* sequence = &runner->sequences[port];
  const Vocabulary* vocabulary = &runner->vocabulary;
  const LV2_URID_Map* map = runner->config.map;
  const LV2_URID unit = sequence->atom->body.unit;
  const bool is_in_frames = !unit || unit != map->map(map->handle, LV2_ATOM__beatTime);
  int64_t time = 0;
  size_t used = sizeof(LV2_Atom_Sequence_Body);
  FOR_EACH_EVENT (event, sequence, vocabulary) {
    if (!atom_is_valid(&event->body, vocabulary)) {
      return event->body.type == vocabulary->midi_event
               ? "a MIDI event that is not one whole message"
               : "an atom whose contents do not fit its size";
    }
    if (is_in_frames) {
      check_time(runner, port, event, time, frames);
    }
    time = event->time.frames;
    used += sizeof(*event) + ((event->body.size + 7U) & ~7U);
  }
  return used < sequence->atom->atom.size ? "an event that has no type, or is cut short" : NULL;
}

static void check_sequence(const Runner* runner, uint32_t port, uint32_t frames)
{
  const Sequence* sequence = &runner->sequences[port];
  const LV2_Atom header = sequence->atom->atom;
  const LV2_Atom_Forge* types = &runner->vocabulary.forge;
  const char* flaw = NULL;
  if (header.type == types->Chunk) {
    note(SAW_NO_ATOM, port, 0, "");
  } else if (header.size > sequence->capacity) {
    flaw = "an atom that is larger than its buffer";
  } else if (header.type != types->Sequence) {
    flaw = header.type || header.size ? "an atom that is no sequence" : NULL;
  } else if (header.size < sizeof(LV2_Atom_Sequence_Body)) {
    flaw = "a sequence that is smaller than its own header";
  } else {
    flaw = flaw_in_events(runner, port, frames);
  }
  if (flaw) {
    note(SAW_BAD_ATOM, port, 0, flaw);
  }
}

float outputs_check(const Runner* runner, uint32_t frames)
{
  float peak = 0;
  FOR_EACH_PORT (port, runner->ports->signal_out) {
    peak = fmaxf(peak, check_signal(runner, port, frames));
  }
  FOR_EACH_PORT (port, runner->ports->atom_out) {
    check_sequence(runner, port, frames);
  }
  check_controls(runner);
  return peak;
}
