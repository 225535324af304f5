#include "warm_up.h"

#include "../memory.h"
#include "sample_ring.h"

#define RING_FRAMES (2 * MAX_PERIOD_FRAMES)
/// The share of a period that it may take, beside the run that crashed and the one that follows.
#define BUDGET_PERMILLE 300
/// Enough for a plugin with no memory to show that it has none.
#define LEAST_BUDGET_PERMILLE 50

void warm_up_init(WarmUp* warm_up, const Shared* shared)
{
  const Ports* ports = shared->ports;
  warm_up->shared = shared;
  warm_up->rings = memory_reserve(ports->count * sizeof(float*));
  warm_up->buffers = memory_reserve(ports->count * sizeof(void*));
  FOR_EACH_PORT (port, ports->signal_in) {
    warm_up->rings[port] = memory_reserve(RING_FRAMES * sizeof(float));
    warm_up->buffers[port] = memory_reserve(MAX_PERIOD_FRAMES * sizeof(float));
  }
  FOR_EACH_PORT (port, ports->signal_out) {
    warm_up->buffers[port] = memory_reserve(MAX_PERIOD_FRAMES * sizeof(float));
  }
}

void warm_up_record(WarmUp* warm_up, const Period* period)
{
  FOR_EACH_PORT (port, warm_up->shared->ports->signal_in) {
    sample_ring_write(warm_up->rings[port], RING_FRAMES, warm_up->end, period->buffers[port],
                      period->frames);
  }
  warm_up->end += period->frames;
  warm_up->filled += warm_up->filled < RING_FRAMES ? period->frames : 0;
  warm_up->last_cycle = period->cycle;
}

/// A period that is rendered late has been recorded already.
static uint32_t frames_recorded_of(const WarmUp* warm_up, const Period* period)
{
  return warm_up->filled && warm_up->last_cycle == period->cycle ? period->frames : 0;
}

/// At most half of what is left of the period, unless it is too late to finish that in time.
static uint32_t budget_permille(const Period* period)
{
  const uint32_t used = jack_frames_since_cycle_start(period->jack);
  const uint32_t half =
    used < period->frames ? 500 * (period->frames - used) / period->frames : 500;
  return half > BUDGET_PERMILLE         ? BUDGET_PERMILLE
         : half < LEAST_BUDGET_PERMILLE ? LEAST_BUDGET_PERMILLE
                                        : half;
}

uint32_t warm_up_length(const WarmUp* warm_up, const Period* period)
{
  const uint32_t earlier = warm_up->filled - frames_recorded_of(warm_up, period);
  const uint32_t recorded =
    (earlier < MAX_PERIOD_FRAMES ? earlier : MAX_PERIOD_FRAMES) / period->frames;
  const uint32_t affordable =
    budget_permille(period) / (warm_up->shared->handover->load_permille + 1);
  return recorded < affordable ? recorded : affordable;
}

Period warm_up_period(const WarmUp* warm_up, const Period* period, uint32_t back)
{
  const uint32_t start =
    warm_up->end - frames_recorded_of(warm_up, period) - (back * period->frames);
  FOR_EACH_PORT (port, warm_up->shared->ports->signal_in) {
    sample_ring_read(warm_up->rings[port], RING_FRAMES, start, warm_up->buffers[port],
                     period->frames);
  }
  Period earlier = *period;
  earlier.buffers = warm_up->buffers;
  return earlier;
}
