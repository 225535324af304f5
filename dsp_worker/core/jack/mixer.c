#include "mixer.h"

#include "../fault.h"
#include "../memory.h"
#include "../signal_copy.h"

#include <jack/midiport.h>

/// The most latency that the dry signal can be delayed by, plus a block.
#define DELAY_FRAMES (1U << 17U)
#define CROSSFADE_SECONDS 0.01
#define PEAK_WINDOWS_PER_SECOND 25
#define NAN_PATIENCE_SECONDS 0.5

void mixer_init(Mixer* mixer, const Shared* shared)
{
  mixer->shared = shared;
  const Ports* ports = shared->ports;
  mixer->step = (float)(1 / (CROSSFADE_SECONDS * shared->sample_rate));
  mixer->peaks = memory_reserve(ports->count * sizeof(float));
  if (ports->latency != NO_PORT) {
    mixer->delays = memory_reserve(ports->main_in.count * sizeof(float*));
    for (uint32_t input = 0; input < ports->main_in.count; ++input) {
      mixer->delays[input] = memory_reserve(DELAY_FRAMES * sizeof(float));
    }
  }
  mixer->dry_input = memory_reserve(ports->main_in.count * sizeof(float*));
  for (uint32_t input = 0; input < ports->main_in.count; ++input) {
    mixer->dry_input[input] = memory_reserve(MAX_PERIOD_FRAMES * sizeof(float));
  }
}

void mixer_follow_controls(Mixer* mixer, const Controls* controls)
{
  const float wet = controls_bypass_plugin(controls) ? 0 : controls->host[HOST_MIX];
  const float level = controls->host[HOST_MUTE] > 0 ? 0 : 1;
  mixer->wet.target = wet * level;
  mixer->dry.target = (1 - wet) * level;
}

void mixer_take_over(Mixer* mixer, const Controls* controls, bool fade_in)
{
  mixer_follow_controls(mixer, controls);
  mixer->wet.value = mixer->wet.target;
  mixer->dry.value = mixer->dry.target;
  mixer->input = (Gain){1, 1};
  mixer->output = (Gain){fade_in ? 0 : 1, 1};
}

static bool rests_at(Gain gain, float value)
{
  return gain.value == value && gain.target == value;
}

/// Where a gain will be after moving by `distance` toward its target.
static float gain_after(Gain gain, float distance)
{
  const float up = gain.value + distance;
  const float down = gain.value - distance;
  return up < gain.target ? up : down > gain.target ? down : gain.target;
}

static void scale(float* samples, uint32_t frames, Gain gain, float step)
{
  if (!rests_at(gain, 1)) {
    for (uint32_t i = 0; i < frames; ++i) {
      samples[i] *= gain_after(gain, step * (float)(i + 1));
    }
  }
}

/// Keeps the input aside, delayed to match the plugin, which may well overwrite its own copy.
static void keep_dry_signal(Mixer* mixer, uint32_t frames)
{
  const Shared* shared = mixer->shared;
  const bool is_heard = !rests_at(mixer->dry, 0);
  const uint32_t latency = runner_latency(shared->runner);
  const uint32_t delay = latency < DELAY_FRAMES - frames ? latency : DELAY_FRAMES - frames;
  const uint32_t start = mixer->delay_position;
  for (uint32_t input = 0; input < shared->ports->main_in.count; ++input) {
    const float* samples = shared->runner->signals[shared->ports->main_in.indices[input]];
    if (mixer->delays) {
      float* line = mixer->delays[input];
      const uint32_t before_end = DELAY_FRAMES - start < frames ? DELAY_FRAMES - start : frames;
      memcpy(line + start, samples, before_end * sizeof(float));
      memcpy(line, samples + before_end, (frames - before_end) * sizeof(float));
      for (uint32_t i = 0; is_heard && i < frames; ++i) {
        mixer->dry_input[input][i] = line[(start + i - delay) % DELAY_FRAMES];
      }
    } else if (is_heard) {
      memcpy(mixer->dry_input[input], samples, frames * sizeof(float));
    }
  }
  mixer->delay_position = (start + frames) % DELAY_FRAMES;
}

void mixer_feed(Mixer* mixer, const Block* block)
{
  const Shared* shared = mixer->shared;
  FOR_EACH_PORT (port, shared->ports->signal_in) {
    const PortSpec* spec = &shared->ports->specs[port];
    float* samples = shared->runner->signals[port];
    if (spec->kind == PORT_CV &&
        !atomic_load_explicit(&block->period->wired[port], memory_order_relaxed)) {
      for (uint32_t i = 0; i < block->frames; ++i) {
        samples[i] = spec->default_value;
      }
      continue;
    }
    // NaN from upstream is silenced too, or it would poison the plugin and get it the blame.
    signal_copy(samples, (const float*)block->period->buffers[port] + block->offset, block->frames,
                &mixer->peaks[port]);
  }
  keep_dry_signal(mixer, block->frames);
  FOR_EACH_PORT (port, shared->ports->main_in) {
    scale(shared->runner->signals[port], block->frames, mixer->input, mixer->step);
  }
}

static void add_dry(const Mixer* mixer, float* samples, uint32_t frames, uint32_t output)
{
  const Shared* shared = mixer->shared;
  const uint32_t inputs = shared->ports->main_in.count;
  if (inputs && !rests_at(mixer->dry, 0)) {
    const float* dry = mixer->dry_input[output % inputs];
    for (uint32_t i = 0; i < frames; ++i) {
      samples[i] += dry[i] * gain_after(mixer->dry, mixer->step * (float)(i + 1));
    }
  }
}

static void publish_list(Mixer* mixer, PortList list)
{
  const Shared* shared = mixer->shared;
  // The runner's slots for these ports are otherwise unused, and go out with the control outputs.
  FOR_EACH_PORT (port, list) {
    shared->shm.meters[port] = shared->runner->controls[port] = mixer->peaks[port];
    mixer->peaks[port] = 0;
  }
}

static void check_output(Mixer* mixer, uint32_t frames, bool finite)
{
  const Shared* shared = mixer->shared;
  mixer->bad_frames = finite ? 0 : mixer->bad_frames + frames;
  if (!finite) {
    count_up(&shared->handover->bad_blocks);
  }
  if (mixer->bad_frames > NAN_PATIENCE_SECONDS * shared->sample_rate) {
    fault_declare(FAULT_NAN, "run");
  }

  mixer->peak_frames += frames;
  if (mixer->peak_frames >= shared->sample_rate / PEAK_WINDOWS_PER_SECOND) {
    mixer->peak_frames = 0;
    publish_list(mixer, shared->ports->signal_in);
    publish_list(mixer, shared->ports->signal_out);
  }
}

void mixer_drain(Mixer* mixer, const Block* block, bool is_player)
{
  const Shared* shared = mixer->shared;
  bool finite = true;
  uint32_t audio_output = 0;
  FOR_EACH_PORT (port, shared->ports->signal_out) {
    float* samples = (float*)block->period->buffers[port] + block->offset;
    finite &=
      signal_copy(samples, shared->runner->signals[port], block->frames, &mixer->peaks[port]);
    if (shared->ports->specs[port].kind == PORT_AUDIO) {
      scale(samples, block->frames, mixer->wet, mixer->step);
      add_dry(mixer, samples, block->frames, audio_output++);
      scale(samples, block->frames, mixer->output, mixer->step);
    } else if (!is_player) {
      memset(samples, 0, block->frames * sizeof(float)); // Two CVs must not add up.
    }
  }

  const float distance = mixer->step * (float)block->frames;
  mixer->wet.value = gain_after(mixer->wet, distance);
  mixer->dry.value = gain_after(mixer->dry, distance);
  mixer->input.value = gain_after(mixer->input, distance);
  mixer->output.value = gain_after(mixer->output, distance);
  if (is_player) {
    check_output(mixer, block->frames, finite);
  }
}

void mixer_silence(const Ports* ports, const Period* period)
{
  FOR_EACH_PORT (port, ports->signal_out) {
    memset(period->buffers[port], 0, period->frames * sizeof(float));
  }
  FOR_EACH_PORT (port, ports->midi_out) {
    jack_midi_clear_buffer(period->buffers[port]);
  }
}

void mixer_pass_dry(const Mixer* mixer, const Period* period)
{
  const Shared* shared = mixer->shared;
  const PortList inputs = shared->ports->main_in;
  void** buffers = period->buffers;
  if (!inputs.count || controls_is_on(shared, HOST_MUTE)) {
    return;
  }

  uint32_t output = 0;
  float peak = 0;
  FOR_EACH_PORT (port, shared->ports->signal_out) {
    if (shared->ports->specs[port].kind == PORT_AUDIO) {
      const float* input = buffers[inputs.indices[output++ % inputs.count]];
      if (input != buffers[port]) {
        signal_copy(buffers[port], input, period->frames, &peak);
      }
    }
  }
}
