#include "protocol.h"

#include <lv2/midi/midi.h>

#include <limits.h>
#include <linux/futex.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static uint64_t cast_of(int32_t player, int32_t heir)
{
  return ((uint64_t)(uint32_t)heir << 32U) | (uint32_t)player;
}

static int32_t player_in(uint64_t cast)
{
  return (int32_t)(uint32_t)cast;
}

static int32_t heir_in(uint64_t cast)
{
  return (int32_t)(cast >> 32U);
}

/// On failure, `expected` is the cast that was found instead.
static bool recast(Stage* stage, uint64_t* expected, int32_t player, int32_t heir)
{
  if (!atomic_compare_exchange_strong(&stage->cast, expected, cast_of(player, heir))) {
    return false;
  }
  atomic_fetch_add(&stage->cast_changes, 1);
  futex_wake(&stage->cast_changes);
  return true;
}

int32_t stage_player(const Stage* stage)
{
  return player_in(atomic_load(&stage->cast));
}

int32_t stage_heir(const Stage* stage)
{
  return heir_in(atomic_load(&stage->cast));
}

void stage_enter(Stage* stage, int32_t pid)
{
  uint64_t cast = atomic_load(&stage->cast);
  while (player_in(cast) != pid) {
    const int32_t player = player_in(cast);
    if (player ? recast(stage, &cast, player, pid) : recast(stage, &cast, pid, 0)) {
      return;
    }
  }
}

void stage_leave(Stage* stage, int32_t pid)
{
  uint64_t cast = atomic_load(&stage->cast);
  while (player_in(cast) == pid || heir_in(cast) == pid) {
    if (recast(stage, &cast, player_in(cast) == pid ? heir_in(cast) : player_in(cast), 0)) {
      return;
    }
  }
}

bool stage_pass(Stage* stage, int32_t from, int32_t to)
{
  uint64_t cast = atomic_load(&stage->cast);
  while (player_in(cast) == from) {
    if (recast(stage, &cast, to, 0)) {
      return true;
    }
  }
  return false;
}

void stage_forget_midi(Stage* stage, bool controllers_too)
{
  for (size_t i = 0; i < MAX_TRACKED_MIDI_PORTS * 16; ++i) {
    MidiChannelState* channel = &stage->heard[i / 16].channels[i % 16];
    if (channel->used && controllers_too) {
      memset(channel, 0, sizeof(*channel));
    } else if (channel->used) {
      memset(channel->velocity, 0, sizeof(channel->velocity));
      memset(channel->sustained, 0, sizeof(channel->sustained));
      channel->controller[LV2_MIDI_CTL_SUSTAIN] = 0;
      channel->controller[LV2_MIDI_CTL_SOSTENUTO] = 0;
    }
  }
}

void futex_wait(_Atomic uint32_t* word, uint32_t value, uint64_t timeout_ns)
{
  const struct timespec timeout = {(time_t)(timeout_ns / 1000000000),
                                   (long)(timeout_ns % 1000000000)};
  syscall(SYS_futex, word, FUTEX_WAIT, value, timeout_ns ? &timeout : NULL, NULL, 0);
}

void futex_wake(_Atomic uint32_t* word)
{
  syscall(SYS_futex, word, FUTEX_WAKE, INT_MAX, NULL, NULL, 0);
}
