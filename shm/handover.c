#include "protocol.h"

#include <lv2/midi/midi.h>

#include <limits.h>
#include <linux/futex.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static uint64_t roles_of(int32_t player, int32_t spare)
{
  return ((uint64_t)(uint32_t)spare << 32U) | (uint32_t)player;
}

static int32_t player_in(uint64_t roles)
{
  return (int32_t)(uint32_t)roles;
}

static int32_t spare_in(uint64_t roles)
{
  return (int32_t)(roles >> 32U);
}

/// On failure, `expected` holds the roles that were found instead.
static bool swap_roles(HandoverState* handover, uint64_t* expected, int32_t player, int32_t spare)
{
  if (!atomic_compare_exchange_strong(&handover->roles, expected, roles_of(player, spare))) {
    return false;
  }
  atomic_fetch_add(&handover->role_changes, 1);
  futex_wake(&handover->role_changes);
  return true;
}

int32_t handover_player(const HandoverState* handover)
{
  return player_in(atomic_load(&handover->roles));
}

int32_t handover_spare(const HandoverState* handover)
{
  return spare_in(atomic_load(&handover->roles));
}

void handover_enter(HandoverState* handover, int32_t pid)
{
  uint64_t roles = atomic_load(&handover->roles);
  while (player_in(roles) != pid) {
    const int32_t player = player_in(roles);
    if (player ? swap_roles(handover, &roles, player, pid) : swap_roles(handover, &roles, pid, 0)) {
      return;
    }
  }
}

void handover_leave(HandoverState* handover, int32_t pid)
{
  uint64_t roles = atomic_load(&handover->roles);
  while (player_in(roles) == pid || spare_in(roles) == pid) {
    if (swap_roles(handover, &roles, player_in(roles) == pid ? spare_in(roles) : player_in(roles),
                   0)) {
      return;
    }
  }
}

bool handover_pass(HandoverState* handover, int32_t from, int32_t to)
{
  uint64_t roles = atomic_load(&handover->roles);
  while (player_in(roles) == from) {
    if (swap_roles(handover, &roles, to, 0)) {
      return true;
    }
  }
  return false;
}

void handover_forget_midi(HandoverState* handover, bool controllers_too)
{
  handover->missed_releases = true;
  for (size_t i = 0; i < MAX_TRACKED_MIDI_PORTS * 16; ++i) {
    MidiChannelState* channel = &handover->heard[i / 16].channels[i % 16];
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

void futex_wait(_Atomic uint32_t* futex, uint32_t value, uint64_t timeout_ns)
{
  // Not a timespec: on 32-bit systems that may have a 64-bit time_t, which this call has not.
  const long timeout[] = {(long)(timeout_ns / 1000000000), (long)(timeout_ns % 1000000000)};
  syscall(SYS_futex, futex, FUTEX_WAIT, value, timeout_ns ? timeout : NULL, NULL, 0);
}

void futex_wake(_Atomic uint32_t* futex)
{
  syscall(SYS_futex, futex, FUTEX_WAKE, INT_MAX, NULL, NULL, 0);
}
