/* Room for one loop at its longest, which costs memory only as far as it is used.

   The address range is reserved at the start. The first touch of a page would have the kernel
   allocate it, so the worker does that, well ahead of the recording. */
#pragma once

#include <lv2/worker/worker.h>

#include <math.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define MAX_LOOP_SECONDS 60
#define LOUDEST_SAMPLE 1000.0F

typedef struct {
  float left;
  float right;
} Frame;

typedef struct {
  /// Atomic, because save() may be copying a loop that run() records over. Relaxed loads and
  /// stores are ordinary moves.
  _Atomic float* samples;
  uint32_t capacity;
  uint32_t lead;     ///< How far ahead of the recording memory is made ready
  uint32_t prepared; ///< How much is ready, or has been asked for
} Tape;

bool tape_init(Tape* tape, double rate);
void tape_free(Tape* tape);

/// In run(): asks the worker for more memory, if a recording of `length` will soon need it.
void tape_look_ahead(Tape* tape, uint32_t length, const LV2_Worker_Schedule* schedule);

/// In the worker: does what was asked.
LV2_Worker_Status tape_work(uint32_t size, const void* request);

static inline Frame tape_read(const Tape* tape, uint32_t index)
{
  return (Frame){atomic_load_explicit(&tape->samples[2 * index], memory_order_relaxed),
                 atomic_load_explicit(&tape->samples[(2 * index) + 1], memory_order_relaxed)};
}

static inline void tape_write(Tape* tape, uint32_t index, Frame frame)
{
  atomic_store_explicit(&tape->samples[2 * index], frame.left, memory_order_relaxed);
  atomic_store_explicit(&tape->samples[(2 * index) + 1], frame.right, memory_order_relaxed);
}

/// `base`, plus `added` at a gain.
static inline Frame mix(Frame base, Frame added, float gain)
{
  return (Frame){base.left + (added.left * gain), base.right + (added.right * gain)};
}

/// One NaN or wild value in a loop would upset whatever comes next, on every pass.
static inline float recordable(float sample)
{
  return fabsf(sample) <= LOUDEST_SAMPLE ? sample : 0;
}
