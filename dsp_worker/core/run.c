// The runner's audio-context half.
#include "context.h"
#include "runner.h"

#if defined(__x86_64__) || defined(__i386__)
#  include <xmmintrin.h>
#endif

#define MAX_LATENCY_FRAMES 1e7F

/// Denormals are a hundred times slower. This is redone each run, since plugins reset it.
static void flush_denormals(void)
{
#if defined(__x86_64__) || defined(__i386__)
  const unsigned flush_to_zero = 0x8000;
  const unsigned denormals_are_zero = 0x0040;
  _mm_setcsr(_mm_getcsr() | flush_to_zero | denormals_are_zero);
#elif defined(__aarch64__)
  uint64_t fpcr = 0;
  __asm__ volatile("mrs %0, fpcr" : "=r"(fpcr));
  __asm__ volatile("msr fpcr, %0" : : "r"(fpcr | (1U << 24U)));
#elif defined(__arm__) && defined(__ARM_FP)
  uint32_t fpscr = 0;
  __asm__ volatile("vmrs %0, fpscr" : "=r"(fpscr));
  __asm__ volatile("vmsr fpscr, %0" : : "r"(fpscr | (1U << 24U)));
#endif
}

uint32_t runner_next_block(const Runner* runner, uint32_t frames)
{
  // Many plugins size their buffers by the nominal length, so treat it as the limit.
  const uint32_t limit = (uint32_t)runner->features.nominal_block;
  if (runner->config.fixed_block) {
    return frames % limit ? 0 : limit;
  }
  frames = frames < limit ? frames : limit;
  return runner->config.power_of_two && frames ? 1U << (31 - __builtin_clz(frames)) : frames;
}

void runner_set_control(Runner* runner, uint32_t port, float value)
{
  const PortSpec* spec = &runner->ports->specs[port];
  if (spec->flags & PORT_TRIGGER) {
    // A press and its release within one cycle are still a press.
    if (value == spec->default_value || runner->fired.count == runner->ports->count) {
      return;
    }
    runner->fired.indices[runner->fired.count++] = port;
  }
  runner->controls[port] = value;
}

void runner_clear_events(Runner* runner)
{
  FOR_EACH_PORT (port, runner->ports->atom_in) {
    sequence_clear(&runner->sequences[port], &runner->vocabulary);
  }
}

bool runner_run(Runner* runner, uint32_t frames)
{
  FOR_EACH_PORT (port, runner->ports->atom_out) {
    sequence_offer(&runner->sequences[port], &runner->vocabulary);
  }
  flush_denormals();

  in_audio_context = true;
  PLUGIN_CALL("run", runner->descriptor->run(runner->instance, frames));
  const bool worked = worker_end_run(runner->worker, runner->in_step);
  in_audio_context = false;

  FOR_EACH_PORT (port, runner->fired) {
    runner->controls[port] = runner->ports->specs[port].default_value;
  }
  runner->fired.count = 0;
  return worked;
}

uint32_t runner_latency(const Runner* runner)
{
  const uint32_t port = runner->ports->latency;
  const float frames = port == NO_PORT ? 0 : runner->controls[port];
  return frames > 0 && frames < MAX_LATENCY_FRAMES ? (uint32_t)(frames + 0.5F) : 0;
}
