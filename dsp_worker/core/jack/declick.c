#include "declick.h"

#include "../memory.h"
#include "../predict.h"
#include "sample_ring.h"

#include <math.h>

#define PAST PREDICT_PAST_FRAMES
#define FADE_SECONDS 0.01
#define MAX_FADE_FRAMES 2048
/// Two sources that agree on this many samples in a row are taken to be the same.
#define AGREEMENT_FRAMES 32
#define ATTACK_SECONDS 0.05
#define LEAST_GAIN 0.1F
/// Slower than a piano note decays, so that the level never seems to rise.
#define RECOVERY_DB_PER_SECOND 3

_Static_assert(HISTORY_FRAMES >= 2 * PAST,
               "a player that is killed while it writes must leave a whole past");

void declick_init(Declick* declick, const Shared* shared)
{
  PortList outputs = shared->ports->audio_out;
  outputs.count = outputs.count < MAX_TRACKED_AUDIO_PORTS ? outputs.count : MAX_TRACKED_AUDIO_PORTS;
  declick->shared = shared;
  declick->outputs = outputs;
  declick->warm_output = memory_reserve(outputs.count * sizeof(float[PAST]));
  declick->difference = memory_reserve(outputs.count * sizeof(float[MAX_FADE_FRAMES]));
  declick->gain = 1;
  memory_prefault(shared->handover->history.samples, outputs.count * sizeof(float[HISTORY_FRAMES]));
}

/// Adds the end of a period to one ring for each output, and returns how many frames that was.
static uint32_t keep_end(const Declick* declick, const Period* period, float* rings, uint32_t size,
                         uint32_t position)
{
  const uint32_t frames = period->frames < PAST ? period->frames : PAST;
  for (size_t n = 0; n < declick->outputs.count; ++n) {
    const float* samples = period->buffers[declick->outputs.indices[n]];
    sample_ring_write(rings + (n * size), size, position, samples + period->frames - frames,
                      frames);
  }
  return frames;
}

void declick_add_warm_up(Declick* declick, const Period* period)
{
  declick->warm_frames +=
    keep_end(declick, period, declick->warm_output, PAST, declick->warm_frames);
}

static void read_pasts(const Declick* declick, size_t n, float* heard, float* warm)
{
  const OutputHistory* history = &declick->shared->handover->history;
  sample_ring_read(history->samples[n], HISTORY_FRAMES, history->end - PAST, heard, PAST);
  if (declick->warm_frames) {
    sample_ring_read(declick->warm_output + (n * PAST), PAST, declick->warm_frames, warm, PAST);
  } else {
    memset(warm, 0, PAST * sizeof(float));
  }
}

static float matching_gain(const Declick* declick)
{
  double heard_energy = 0;
  double warm_energy = 0;
  for (size_t n = 0; n < declick->outputs.count; ++n) {
    float heard[PAST];
    float warm[PAST];
    read_pasts(declick, n, heard, warm);
    for (size_t i = declick->warm_frames < PAST ? PAST - declick->warm_frames : 0; i < PAST; ++i) {
      heard_energy += heard[i] * heard[i];
      warm_energy += warm[i] * warm[i];
    }
  }
  return warm_energy > heard_energy ? fmaxf(sqrtf((float)(heard_energy / warm_energy)), LEAST_GAIN)
                                    : 1;
}

static void predict_difference(Declick* declick, size_t n)
{
  float past[PAST];
  float warm[PAST];
  read_pasts(declick, n, past, warm);
  bool agrees = true;
  for (size_t i = 0; i < PAST; ++i) {
    past[i] -= warm[i] * declick->gain;
    agrees &= i < PAST - AGREEMENT_FRAMES || past[i] == 0;
  }
  if (!agrees) {
    predict(past, declick->difference + (n * MAX_FADE_FRAMES), declick->length);
  }
}

static void start_fade(Declick* declick, uint32_t frames, bool continues)
{
  declick->position = 0;
  declick->length = frames < MAX_FADE_FRAMES ? frames : MAX_FADE_FRAMES;
  declick->fades_in = !continues || !declick->warm_frames;
  for (size_t n = 0; n < declick->outputs.count; ++n) {
    memset(declick->difference + (n * MAX_FADE_FRAMES), 0, declick->length * sizeof(float));
    if (continues) {
      predict_difference(declick, n);
    }
  }
  declick->warm_frames = 0;
}

static uint32_t fade_frames(const Declick* declick)
{
  return (uint32_t)(FADE_SECONDS * declick->shared->sample_rate);
}

void declick_begin(Declick* declick, const Period* period, bool strikes_again)
{
  const Shared* shared = declick->shared;
  const bool after_gap = shared->handover->history.next_cycle != period->cycle;
  declick->gain = strikes_again && declick->warm_frames ? matching_gain(declick) : 1;
  declick->recovery = powf(10, RECOVERY_DB_PER_SECOND / 20.0F / (float)shared->sample_rate);
  // While a client stalls the graph, jackd plays the last period again, but PipeWire silence.
  const bool continues = !after_gap || (declick->was_spare && shared->server != SERVER_PIPEWIRE);
  if (strikes_again && declick->warm_frames < ATTACK_SECONDS * shared->sample_rate) {
    // The warm-up has not got past the attack, so fade that in slowly instead.
    declick->warm_frames = 0;
    start_fade(declick, MAX_FADE_FRAMES, continues);
  } else {
    // After a gap even a plugin with no memory is altered, so be brief.
    start_fade(declick, fade_frames(declick) / (after_gap ? 2 : 1), continues);
  }
  declick->was_spare = false;
}

void declick_restore_level(Declick* declick)
{
  if (declick->gain < 1) {
    declick->recovery = powf(1 / LEAST_GAIN, 1 / (float)fade_frames(declick));
  }
}

static void hold_level(Declick* declick, const Period* period)
{
  float gain = declick->gain;
  FOR_EACH_PORT (port, declick->outputs) {
    float* samples = period->buffers[port];
    gain = declick->gain;
    for (uint32_t i = 0; i < period->frames && gain < 1; ++i, gain *= declick->recovery) {
      samples[i] *= gain;
    }
  }
  declick->gain = gain < 1 ? gain : 1;
}

static void fade(Declick* declick, const Period* period)
{
  const uint32_t left = declick->length - declick->position;
  const uint32_t frames = left < period->frames ? left : period->frames;
  for (size_t n = 0; n < declick->outputs.count; ++n) {
    float* samples = period->buffers[declick->outputs.indices[n]];
    const float* difference = declick->difference + (n * MAX_FADE_FRAMES) + declick->position;
    for (uint32_t i = 0; i < frames; ++i) {
      const float done = smooth_step((float)(declick->position + i) / (float)declick->length);
      samples[i] = (samples[i] * (declick->fades_in ? done : 1)) + (difference[i] * (1 - done));
    }
  }
  declick->position += frames;
}

void declick_apply(Declick* declick, const Period* period)
{
  if (declick->gain < 1) {
    hold_level(declick, period);
  }
  if (declick->position < declick->length) {
    fade(declick, period);
  }

  OutputHistory* history = &declick->shared->handover->history;
  const uint32_t end = atomic_load_explicit(&history->end, memory_order_relaxed);
  const uint32_t frames = keep_end(declick, period, history->samples[0], HISTORY_FRAMES, end);
  atomic_store_explicit(&history->port_id, period->port_id, memory_order_relaxed);
  atomic_store_explicit(&history->end, end + frames, memory_order_release);
  atomic_store_explicit(&history->next_cycle, period->cycle + period->frames, memory_order_release);
}

void declick_conceal(Declick* declick, const Period* period, bool is_last)
{
  const uint32_t longest =
    fade_frames(declick) < period->frames ? fade_frames(declick) : period->frames;
  declick->gain = 1;
  declick->warm_frames = 0;
  start_fade(declick, is_last ? longest : MAX_FADE_FRAMES, true);
  declick_apply(declick, period);
}
