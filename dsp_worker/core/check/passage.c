#include "passage.h"

#include "../memory.h"

#include <math.h>
#include <string.h>

#define SIGNAL_FRAMES 8192U
#define TONE_CYCLES 37 // 217 Hz at 48 kHz
/// Each input begins at another place in the signal, so that left and right differ.
#define FRAMES_BETWEEN_PORTS 1009U

static const float* test_signal(void)
{
  static float* signal;
  if (!signal) {
    signal = memory_reserve(SIGNAL_FRAMES * sizeof(float));
    uint32_t noise = 1;
    for (uint32_t i = 0; i < SIGNAL_FRAMES; ++i) {
      noise = (noise * 1664525U) + 1013904223U;
      const float tone = sinf(2 * (float)M_PI * TONE_CYCLES * (float)i / SIGNAL_FRAMES);
      signal[i] = (0.7F * tone) + (0.3F * (float)(int32_t)noise / 0x1p31F);
    }
  }
  return signal;
}

static void feed(Runner* runner, float level, uint32_t start, uint32_t frames)
{
  const float* signal = test_signal();
  FOR_EACH_PORT (port, runner->ports->signal_in) {
    const bool is_cv = runner->ports->specs[port].kind == PORT_CV;
    const uint32_t first = start + (port * FRAMES_BETWEEN_PORTS);
    for (uint32_t i = 0; i < frames; ++i) {
      // Adding 0 turns -0 into 0, so that silence is all zero bits.
      runner->signals[port][i] =
        is_cv ? runner->controls[port] : (level * signal[(first + i) % SIGNAL_FRAMES]) + 0.0F;
    }
  }
}

void passage_play(Runner* runner, const Passage* passage)
{
  const OfflineEvent* event = passage->events;
  const OfflineEvent* const end = event + passage->event_count;
  float* recording = passage->recording;
  uint32_t start = 0;
  for (uint32_t block = 0; block < passage->block_count; ++block) {
    const uint32_t frames = passage->lengths[block];
    event = offline_queue_events(runner, event, end, start, frames);
    feed(runner, passage->level, start, frames);
    logbook->frame = start;
    runner_run(runner, frames);
    passage->facts[block] = inspector.last_run;
    FOR_EACH_PORT (port, runner->ports->signal_out) {
      recording =
        recording ? mempcpy(recording, runner->signals[port], frames * sizeof(float)) : NULL;
    }
    start += frames;
  }
  runner_clear_events(runner);
}
