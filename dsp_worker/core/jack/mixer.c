#include "mixer.h"

#include "../memory.h"
#include "sample_ring.h"

#include <jack/midiport.h>

#include <math.h>

/// The most latency that the dry signal can be delayed by, plus a block.
#define DELAY_FRAMES (1U << 17U)
#define CROSSFADE_SECONDS 0.01
#define VOLUME_SECONDS 0.02F
#define PEAK_WINDOWS_PER_SECOND 25

void mixer_init(Mixer* mixer, const Shared* shared)
{
  mixer->shared = shared;
  const Ports* ports = shared->ports;
  mixer->step = (float)(1 / (CROSSFADE_SECONDS * shared->sample_rate));
  mixer->volume = (Gain){1, 1};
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

static float volume_factor(const Shared* shared, float own)
{
  return own > SILENT_DB ? powf(10, (fminf(own, LOUDEST_DB) + shared->rig_volume) / 20) : 0;
}

void mixer_follow_volume(Mixer* mixer, float own)
{
  // A small change takes as long as a large one, or a pedal's steps would be heard.
  const Shared* shared = mixer->shared;
  if (own + shared->rig_volume != mixer->volume_db) {
    mixer->volume_db = own + shared->rig_volume;
    mixer->volume.target = volume_factor(shared, own);
    const float distance = fmaxf(fabsf(mixer->volume.target - mixer->volume.value), 1e-6F);
    mixer->volume_step = distance / (VOLUME_SECONDS * (float)shared->sample_rate);
  }
}

void mixer_follow_controls(Mixer* mixer, const Controls* controls)
{
  const float wet = controls_bypass_plugin(controls) ? 0 : controls->host[HOST_MIX];
  const float level = controls->host[HOST_MUTE] > 0 ? 0 : 1;
  mixer->wet.target = wet * level;
  mixer->dry.target = (1 - wet) * level;
  mixer_follow_volume(mixer, controls->host[HOST_VOLUME]);
}

void mixer_take_over(Mixer* mixer, const Controls* controls, bool crossfades)
{
  mixer_follow_controls(mixer, controls);
  mixer->wet.value = mixer->wet.target;
  mixer->dry.value = mixer->dry.target;
  mixer->volume.value = mixer->volume.target;
  mixer->input = (Gain){1, 1};
  mixer->output = (Gain){crossfades ? 0 : 1, 1};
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

/// Even a corner in the fade would come out of a delay line as a click.
static void fade_input(const Mixer* mixer, uint32_t frames)
{
  FOR_EACH_PORT (port, mixer->shared->ports->main_in) {
    float* samples = mixer->shared->runner->signals[port];
    for (uint32_t i = 0; !rests_at(mixer->input, 1) && i < frames; ++i) {
      samples[i] *= smooth_step(gain_after(mixer->input, mixer->step * (float)(i + 1)));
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
      sample_ring_write(mixer->delays[input], DELAY_FRAMES, start, samples, frames);
      if (is_heard) {
        sample_ring_read(mixer->delays[input], DELAY_FRAMES, start - delay, mixer->dry_input[input],
                         frames);
      }
    } else if (is_heard) {
      memcpy(mixer->dry_input[input], samples, frames * sizeof(float));
    }
  }
  mixer->delay_position = start + frames;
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
    // NaN or a blow-up from upstream would poison the plugin, and get it the blame.
    signal_check_copy(shared, port, samples,
                      (const float*)block->period->buffers[port] + block->offset, block->frames,
                      &mixer->peaks[port]);
  }
  // A new instance's dry delay is as empty as the plugin's own. In a tail, the dry has its own
  // fade.
  if (mixer->input.target > 0) {
    fade_input(mixer, block->frames);
    keep_dry_signal(mixer, block->frames);
  } else {
    keep_dry_signal(mixer, block->frames);
    fade_input(mixer, block->frames);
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

static void publish_peaks(Mixer* mixer, uint32_t frames)
{
  const Shared* shared = mixer->shared;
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
  SignalGrade worst = SIGNAL_GOOD;
  uint32_t audio_output = 0;
  const bool has_volume = !rests_at(mixer->volume, 1);
  FOR_EACH_PORT (port, shared->ports->signal_out) {
    float* samples = (float*)block->period->buffers[port] + block->offset;
    const SignalGrade grade = signal_check_copy(
      shared, port, samples, shared->runner->signals[port], block->frames, &mixer->peaks[port]);
    worst = grade > worst ? grade : worst;
    if (shared->ports->specs[port].kind == PORT_AUDIO) {
      scale(samples, block->frames, mixer->wet, mixer->step);
      add_dry(mixer, samples, block->frames, audio_output++);
      scale(samples, block->frames, mixer->output, mixer->step);
      if (has_volume) {
        scale(samples, block->frames, mixer->volume, mixer->volume_step);
      }
    } else if (!is_player) {
      memset(samples, 0, block->frames * sizeof(float)); // Two CVs must not add up.
    }
  }

  const float distance = mixer->step * (float)block->frames;
  mixer->wet.value = gain_after(mixer->wet, distance);
  mixer->dry.value = gain_after(mixer->dry, distance);
  mixer->input.value = gain_after(mixer->input, distance);
  mixer->output.value = gain_after(mixer->output, distance);
  if (has_volume) {
    mixer->volume.value = gain_after(mixer->volume, mixer->volume_step * (float)block->frames);
  }
  if (is_player) {
    signal_check_outputs(&mixer->check, shared, worst, block->frames);
    publish_peaks(mixer, block->frames);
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
  const float volume =
    volume_factor(shared, control_block_value(&shared->shm, shared->ports->count + HOST_VOLUME));
  FOR_EACH_PORT (port, shared->ports->audio_out) {
    const float* input = buffers[inputs.indices[output++ % inputs.count]];
    if (input != buffers[port]) {
      signal_check_copy(shared, port, buffers[port], input, period->frames, &peak);
    }
    scale(buffers[port], period->frames, (Gain){volume, volume}, 0);
  }
}
