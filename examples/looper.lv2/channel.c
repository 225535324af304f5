#include "channel.h"

#include <math.h>

#define FADE_SECONDS 0.005

bool channel_init(Channel* channel, double rate)
{
  channel->fade_frames = (uint32_t)fmin(ceil(FADE_SECONDS * rate), MAX_FADE_FRAMES);
  return tape_init(&channel->tape, rate);
}

/// Rises from 0 to 1, level at both ends. It and its mirror image add up to 1.
static float fade_gain(const Channel* channel, uint32_t frame)
{
  const float x = (float)frame / (float)channel->fade_frames;
  return x * x * (3 - (2 * x));
}

static void begin_recording(Channel* channel, const History* history)
{
  atomic_fetch_add_explicit(&channel->take, 1, memory_order_relaxed);
  atomic_thread_fence(memory_order_release);

  const uint32_t first = history->next - channel->fade_frames;
  for (uint32_t i = 0; i < channel->fade_frames; ++i) {
    channel->lead_in[i] = history->frames[(first + i) % MAX_FADE_FRAMES];
  }
  channel->mode = RECORDING;
  channel->length = 0;
}

/// Fades the end of the loop into what led up to its start. The seam is then as smooth as the
/// input was, the length stays exact, and the attack of the first note is untouched.
static void close_loop(Channel* channel)
{
  if (channel->length < 2 * channel->fade_frames) {
    channel_stop(channel);
    return;
  }

  const uint32_t first = channel->length - channel->fade_frames;
  for (uint32_t i = 0; i < channel->fade_frames; ++i) {
    const float gain = fade_gain(channel, i + 1);
    const Frame ending = mix((Frame){0, 0}, tape_read(&channel->tape, first + i), 1 - gain);
    tape_write(&channel->tape, first + i, mix(ending, channel->lead_in[i], gain));
  }
  channel->mode = LOOPING;
  channel->position = channel->faded_in = 0;
}

static void fade_out(Channel* channel)
{
  if (channel->mode != LOOPING) {
    return;
  }
  const float reached = fade_gain(channel, channel->faded_in);
  for (uint32_t i = 0; i < channel->fade_frames; ++i) {
    const Frame frame = tape_read(&channel->tape, (channel->position + i) % channel->length);
    Frame* slot = &channel->fade_out[(channel->fade_out_next + i) % MAX_FADE_FRAMES];
    *slot = mix(*slot, frame, reached * (1 - fade_gain(channel, i)));
  }
  channel->faded_in = 0;
}

void channel_act(Channel* channel, const History* history)
{
  switch (channel->mode) {
  case IDLE:
    begin_recording(channel, history);
    break;
  case RECORDING:
    close_loop(channel);
    break;
  case LOOPING:
    fade_out(channel);
    channel->mode = PAUSED;
    break;
  case PAUSED:
    channel->mode = LOOPING;
    break;
  }
}

void channel_stop(Channel* channel)
{
  fade_out(channel);
  channel->mode = IDLE;
  channel->length = channel->position = 0;
}

void channel_seek(Channel* channel, uint32_t position)
{
  channel->position = position % channel->length;
  channel->faded_in = 0;
}

Frame channel_tick(Channel* channel, Frame input)
{
  Frame* slot = &channel->fade_out[channel->fade_out_next++ % MAX_FADE_FRAMES];
  Frame output = *slot;
  *slot = (Frame){0, 0};

  if (channel->mode == RECORDING) {
    tape_write(&channel->tape, channel->length++, input);
    if (channel->length == channel->tape.capacity) {
      close_loop(channel);
    }
  } else if (channel->mode == LOOPING) {
    const bool is_fading = channel->faded_in < channel->fade_frames;
    const float gain = is_fading ? fade_gain(channel, channel->faded_in++) : 1;
    output = mix(output, tape_read(&channel->tape, channel->position), gain);
    channel->position = channel->position + 1 < channel->length ? channel->position + 1 : 0;
  }
  return output;
}
