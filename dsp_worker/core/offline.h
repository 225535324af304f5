// The offline engine: drives a runner from interleaved frames, as fast as it will go.
#pragma once

#include "runner.h"

/// In place of a channel: the port takes the mean of all channels, or is not used.
enum { CHANNEL_MIXDOWN = -1, CHANNEL_NONE = -2 };

/// For a control port the body is a float, which holds from the start of the block.
typedef struct {
  uint32_t frame; ///< From the start of the chunk
  uint32_t port;
  LV2_URID type;
  uint32_t size;
  const void* body;
} OfflineEvent;

typedef struct {
  const float* input;
  float* output;
  uint32_t input_channels;
  uint32_t output_channels;
  uint32_t frames;            ///< A whole number of blocks
  const int32_t* channels;    ///< By port index
  const OfflineEvent* events; ///< In frame order
  uint32_t event_count;
} OfflineChunk;

/// Gives the runner the events of the block at `start`, and returns the first of the rest. [main]
const OfflineEvent* offline_queue_events(Runner* runner, const OfflineEvent* event,
                                         const OfflineEvent* end, uint32_t start, uint32_t frames);
/// Returns how many blocks were silenced for holding NaN or infinity. [main]
uint32_t offline_run(Runner* runner, const OfflineChunk* chunk);
/// Limits samples to full scale, and returns how many were past it. [main]
uint32_t offline_clip(float* samples, uint32_t count);
