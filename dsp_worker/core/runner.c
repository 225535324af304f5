#include "runner.h"

#include "context.h"
#include "memory.h"

#include <stdio.h>

#if defined(__x86_64__) || defined(__i386__)
#  include <xmmintrin.h>
#endif

#define MAX_LATENCY_FRAMES 1e7F
/// Plugins differ on whether an output's size counts its headers, so allow for either.
#define ATOM_SLACK_BYTES 64
/// Some plugins round a block up to their vector width.
#define SIGNAL_SLACK_FRAMES 16
/// A plugin may look at a finished job only in the run after its response.
#define QUIET_RUNS 3
/// Bounds the wait for a plugin that schedules work in every run.
#define MAX_SETTLING_RUNS 64

static void* reserve(Runner* runner, uint32_t port, size_t size, size_t slack)
{
  const RunObserver* observer = runner->config.observer;
  return observer ? observer->reserve(runner, port, size) : memory_reserve(size + slack);
}

static void make_buffer(Runner* runner, uint32_t port)
{
  const PortSpec* spec = &runner->ports->specs[port];
  const bool is_input = spec->flags & PORT_INPUT;
  if (spec->kind == PORT_AUDIO || spec->kind == PORT_CV) {
    runner->signals[port] = reserve(runner, port, runner->config.block_length * sizeof(float),
                                    SIGNAL_SLACK_FRAMES * sizeof(float));
  } else if (spec->kind == PORT_CONTROL && is_input) {
    runner->controls[port] = spec->default_value;
  } else if (spec->kind == PORT_ATOM) {
    const uint32_t capacity =
      runner->config.sequence_size + ATOM_SLACK_BYTES + (is_input ? MIDI_ROOM_BYTES : 0);
    runner->sequences[port] =
      (Sequence){reserve(runner, port, capacity + ATOM_SLACK_BYTES, 0), capacity};
  }
}

Runner* runner_new(const RunnerConfig* config, const Ports* ports)
{
  Runner* runner = memory_reserve(sizeof(Runner));
  runner->config = *config;
  runner->ports = ports;
  runner->nominal_block = config->block_length;
  runner->controls = reserve(runner, NO_PORT, ports->count * sizeof(float), 0);
  runner->signals = memory_reserve(ports->count * sizeof(float*));
  runner->sequences = memory_reserve(ports->count * sizeof(Sequence));
  runner->fired.indices = memory_reserve(ports->count * sizeof(uint32_t));
  runner->moved.indices = memory_reserve(ports->count * sizeof(uint32_t));
  runner->has_moved = memory_reserve(ports->count * sizeof(bool));
  vocabulary_init(&runner->vocabulary, config->map);
  for (uint32_t port = 0; port < ports->count; ++port) {
    make_buffer(runner, port);
  }
  runner_clear_events(runner);
  return runner;
}

bool runner_instantiate(Runner* runner)
{
  // What a plugin printed just before it crashed is what its author wants to see.
  setvbuf(stdout, NULL, _IOLBF, 0);
  return runner->config.format->instantiate(runner);
}

void runner_activate(Runner* runner)
{
  if (!runner->active) {
    runner->config.format->activate(runner);
    runner->active = true;
  }
}

void runner_deactivate(Runner* runner)
{
  if (runner->active) {
    runner->config.format->deactivate(runner);
    runner->active = false;
  }
}

void runner_settle(Runner* runner, uint32_t min_frames)
{
  const uint32_t frames = runner_next_block(runner, runner->config.block_length);
  FOR_EACH_PORT (port, runner->ports->signal_in) {
    const PortSpec* spec = &runner->ports->specs[port];
    for (uint32_t i = 0; i < frames; ++i) {
      runner->signals[port][i] = spec->kind == PORT_CV ? spec->default_value : 0;
    }
  }

  const bool was_in_step = runner->in_step;
  runner->in_step = true;
  const bool waiting = runner->config.format->has_work(runner);
  unsigned quiet_runs = waiting ? 0 : QUIET_RUNS;
  for (unsigned runs = 0; runs < MAX_SETTLING_RUNS; ++runs) {
    if (quiet_runs >= QUIET_RUNS && runs * frames >= min_frames) {
      break;
    }
    quiet_runs = runner_run(runner, frames) ? 0 : quiet_runs + 1;
    runner_clear_events(runner);
  }
  runner->in_step = was_in_step;
}

void runner_set_period(Runner* runner, uint32_t frames)
{
  const uint32_t longest = runner->config.block_length;
  const uint32_t nominal = frames < longest ? frames : longest;
  if (!runner->config.fixed_block && nominal != runner->nominal_block) {
    runner->nominal_block = nominal;
    runner->config.format->announce_block_length(runner);
  }
}

void runner_set_tape(Runner* runner, TapeSlot slot, Tape* tape)
{
  runner->tapes[slot] = tape;
}

void runner_cleanup(Runner* runner)
{
  runner->config.format->cleanup(runner);
}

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
  const uint32_t limit = runner->nominal_block;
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

void runner_follow_plugin(Runner* runner, uint32_t port, float value)
{
  runner->controls[port] = value;
  if (port_is_input(runner->ports, port, PORT_CONTROL) && !runner->has_moved[port]) {
    runner->has_moved[port] = true;
    runner->moved.indices[runner->moved.count++] = port;
  }
}

void runner_clear_moved(Runner* runner)
{
  FOR_EACH_PORT (port, runner->moved) {
    runner->has_moved[port] = false;
  }
  runner->moved.count = 0;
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
  const RunObserver* observer = runner->config.observer;
  if (observer) {
    observer->before_run(runner, frames);
  }

  is_audio_thread = true;
  const bool worked = runner->config.format->run(runner, frames);
  is_audio_thread = false;

  if (observer) {
    observer->after_run(runner, frames);
  }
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
