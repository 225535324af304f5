#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/** Copies samples and raises `peak` to the largest. If any is NaN or infinite, writes silence
    and returns false. As integers, magnitudes order alike and those two top them all.
    [any, signal-safe] */
static inline bool signal_copy(float* restrict to, const float* restrict from, uint32_t frames,
                               float* peak)
{
  int32_t top = 0;
  for (uint32_t i = 0; i < frames; ++i) {
    int32_t bits = 0;
    memcpy(&bits, &from[i], sizeof(bits));
    memcpy(&to[i], &bits, sizeof(bits));
    bits &= 0x7FFFFFFF;
    top = bits > top ? bits : top;
  }
  if (top >= 0x7F800000) {
    memset(to, 0, frames * sizeof(float));
    return false;
  }

  float largest = 0;
  memcpy(&largest, &top, sizeof(largest));
  *peak = largest > *peak ? largest : *peak;
  return true;
}
