// Circular buffers of samples. `size` is a power of two, and `position` counts up for ever.
#pragma once

#include <stdint.h>
#include <string.h>

/// [any, signal-safe]
static inline void sample_ring_write(float* ring, uint32_t size, uint32_t position,
                                     const float* samples, uint32_t frames)
{
  const uint32_t start = position % size;
  const uint32_t first = size - start < frames ? size - start : frames;
  memcpy(ring + start, samples, first * sizeof(float));
  memcpy(ring, samples + first, (frames - first) * sizeof(float));
}

/// [any, signal-safe]
static inline void sample_ring_read(const float* ring, uint32_t size, uint32_t position,
                                    float* samples, uint32_t frames)
{
  const uint32_t start = position % size;
  const uint32_t first = size - start < frames ? size - start : frames;
  memcpy(samples, ring + start, first * sizeof(float));
  memcpy(samples + first, ring, (frames - first) * sizeof(float));
}
