#include "sanitizer.h"

#include "../memory.h"

/// Poisoned for good, on both sides of a buffer.
#define MARGIN_BYTES 256

__attribute__((weak)) void __asan_poison_memory_region(const volatile void* start, size_t size);
__attribute__((weak)) void __asan_unpoison_memory_region(const volatile void* start, size_t size);

static void* reserve(Runner* runner, uint32_t port, size_t size)
{
  (void)runner;
  (void)port;
  uint8_t* buffer = (uint8_t*)memory_reserve(size + (2 * MARGIN_BYTES)) + MARGIN_BYTES;
  __asan_poison_memory_region(buffer - MARGIN_BYTES, MARGIN_BYTES);
  __asan_poison_memory_region(buffer + size, MARGIN_BYTES);
  return buffer;
}

static void mark_slack(const Runner* runner, uint32_t frames,
                       void (*mark)(const volatile void*, size_t))
{
  const size_t size = (runner->config.block_length - frames) * sizeof(float);
  FOR_EACH_PORT (port, runner->ports->signal_in) {
    mark(runner->signals[port] + frames, size);
  }
  FOR_EACH_PORT (port, runner->ports->signal_out) {
    mark(runner->signals[port] + frames, size);
  }
}

static void before_run(Runner* runner, uint32_t frames)
{
  mark_slack(runner, frames, __asan_poison_memory_region);
}

/// The sanitizer watches our memcpy() too, and the next block may be longer.
static void after_run(Runner* runner, uint32_t frames)
{
  mark_slack(runner, frames, __asan_unpoison_memory_region);
}

const RunObserver* sanitizer_observer(void)
{
  static const RunObserver observer = {reserve, before_run, after_run};
  return __asan_poison_memory_region ? &observer : NULL;
}
