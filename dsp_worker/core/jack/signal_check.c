#include "signal_check.h"

#include "../fault.h"
#include "../signal_copy.h"

/// +120 dBFS, which is more than any gain is set to, or any frequency that a port carries.
#define BLOW_UP_LEVEL 1e6F
#define PATIENCE_SECONDS 0.5
#define SECONDS_TO_FORGIVE 30

static SignalGrade grade_level(const Shared* shared, const PortSpec* spec, float level)
{
  if (level <= shared->ceiling || spec->kind == PORT_CV) {
    return SIGNAL_GOOD;
  }
  if (level > BLOW_UP_LEVEL) {
    return SIGNAL_BLOWN_UP;
  }
  return spec->flags & (PORT_INPUT | PORT_NOT_SOUND) ? SIGNAL_GOOD : SIGNAL_TOO_LOUD;
}

SignalGrade signal_check_copy(const Shared* shared, uint32_t port, float* to, const float* from,
                              uint32_t frames, float* peak)
{
  float level = 0;
  if (!signal_copy(to, from, frames, &level)) {
    return SIGNAL_NAN;
  }
  const SignalGrade grade = grade_level(shared, &shared->ports->specs[port], level);
  if (grade != SIGNAL_GOOD) {
    memset(to, 0, frames * sizeof(float));
  } else if (level > *peak) {
    *peak = level;
  }
  return grade;
}

void signal_check_outputs(SignalCheck* check, const Shared* shared, SignalGrade worst,
                          uint32_t frames)
{
  HandoverState* handover = shared->handover;
  if (worst == SIGNAL_GOOD) {
    *check = (SignalCheck){.good_frames = check->good_frames + frames};
    if (check->good_frames > SECONDS_TO_FORGIVE * shared->sample_rate) {
      check->good_frames = 0;
      handover->replaced_for_level = false;
    }
    return;
  }

  *check = (SignalCheck){.bad_frames = check->bad_frames + frames};
  count_up(worst == SIGNAL_NAN ? &handover->bad_blocks : &handover->loud_blocks);
  // If a new instance is too loud as well, then that is how the plugin is set.
  if (check->bad_frames > PATIENCE_SECONDS * shared->sample_rate &&
      (worst != SIGNAL_TOO_LOUD || !atomic_exchange(&handover->replaced_for_level, true))) {
    fault_declare(worst == SIGNAL_NAN ? FAULT_NAN : FAULT_LOUD, "run");
  }
}
