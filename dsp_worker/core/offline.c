#include "offline.h"

#include "signal_copy.h"

/// With a constant stride the compiler can vectorise, which is why stereo is spelled out below.
static inline void copy_strided(float* restrict to, size_t to_stride, const float* restrict from,
                                size_t from_stride, size_t frames)
{
  for (size_t i = 0; i < frames; ++i) {
    to[i * to_stride] = from[i * from_stride];
  }
}

static void feed_port(const PortSpec* spec, float* samples, const float* frames, size_t count,
                      size_t channels, int32_t channel)
{
  if (channel >= 0 && channels == 2) {
    copy_strided(samples, 1, frames + channel, 2, count);
  } else if (channel >= 0) {
    copy_strided(samples, 1, frames + channel, channels, count);
  } else {
    for (size_t i = 0; i < count; ++i) {
      samples[i] = spec->kind == PORT_CV ? spec->default_value : 0;
      for (size_t each = 0; channel == CHANNEL_MIXDOWN && each < channels; ++each) {
        samples[i] += frames[(i * channels) + each] / (float)channels;
      }
    }
  }
}

const OfflineEvent* offline_queue_events(Runner* runner, const OfflineEvent* event,
                                         const OfflineEvent* end, uint32_t start, uint32_t frames)
{
  runner_clear_events(runner);
  for (; event < end && event->frame < start + frames; ++event) {
    if (runner->ports->specs[event->port].kind == PORT_ATOM) {
      sequence_append(&runner->sequences[event->port], event->frame - start, event->type,
                      event->body, event->size);
    } else {
      runner_set_control(runner, event->port, *(const float*)event->body);
    }
  }
  return event;
}

uint32_t offline_run(Runner* runner, const OfflineChunk* chunk)
{
  const Ports* ports = runner->ports;
  const uint32_t block = runner->config.block_length;
  const OfflineEvent* event = chunk->events;
  const OfflineEvent* const end = event + chunk->event_count;
  uint32_t silenced = 0;

  for (uint32_t start = 0; start < chunk->frames; start += block) {
    event = offline_queue_events(runner, event, end, start, block);
    FOR_EACH_PORT (port, ports->signal_in) {
      feed_port(&ports->specs[port], runner->signals[port],
                chunk->input + ((size_t)start * chunk->input_channels), block,
                chunk->input_channels, chunk->channels[port]);
    }

    runner_run(runner, block);

    FOR_EACH_PORT (port, ports->signal_out) {
      if (chunk->channels[port] >= 0) {
        float checked[block];
        float peak = 0;
        silenced += !signal_copy(checked, runner->signals[port], block, &peak);
        copy_strided(chunk->output + ((size_t)start * chunk->output_channels) +
                       chunk->channels[port],
                     chunk->output_channels, checked, 1, block);
      }
    }
  }
  return silenced;
}

uint32_t offline_clip(float* samples, uint32_t count)
{
  uint32_t clipped = 0;
  for (uint32_t i = 0; i < count; ++i) {
    clipped += (samples[i] > 1) | (samples[i] < -1);
  }
  for (uint32_t i = 0; clipped && i < count; ++i) {
    samples[i] = samples[i] > 1 ? 1 : samples[i] < -1 ? -1 : samples[i];
  }
  return clipped;
}
