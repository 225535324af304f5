/* The roles and the rig's event log, with threads for processes, so that ThreadSanitizer can tell
   whether all that a player wrote is ordered before the next one reads it. */
#include "../../shm/protocol.h"
#include "../../shm/rig/event_log.h"

#include <assert.h>
#include <pthread.h>
#include <sched.h>

#define PLAYERS 3
#define TURNS 3000

static HandoverState handover;
static EventLog events;
static uint32_t turns_played; ///< Plain, as the MIDI state and the output history are

static void await_turn(int32_t pid)
{
  for (;;) {
    const uint32_t changes = atomic_load(&handover.role_changes);
    if (handover_player(&handover) == pid) {
      return;
    }
    if (handover_spare(&handover) != pid) {
      handover_enter(&handover, pid);
    }
    futex_wait(&handover.role_changes, changes, 100000);
  }
}

static void* play(void* number)
{
  const int32_t pid = (int32_t)(intptr_t)number;
  for (uint32_t turn = 0; turn < TURNS; ++turn) {
    await_turn(pid);
    MidiChannelState* channel = &handover.heard[0].channels[0];
    assert(channel->bend == (uint16_t)turns_played);
    channel->bend = (uint16_t)++turns_played;

    // As a planned handover does, or as a crash does.
    const int32_t spare = handover_spare(&handover);
    if (turn % 2 && spare) {
      assert(handover_pass(&handover, pid, spare));
    } else {
      handover_leave(&handover, pid);
    }
    event_log_append(&events, (LogEvent){(uint32_t)pid, turn, 0});
  }
  return NULL;
}

/// It may fall behind and miss some, but each writer's events come whole and in their order.
static void read_events(void)
{
  int64_t last_turn[PLAYERS + 1] = {0, -1, -1, -1};
  LogEvent event;
  for (uint32_t next = 0; next < PLAYERS * TURNS; sched_yield()) {
    while (event_log_read(&events, &next, &event)) {
      assert(event.kind >= 1 && event.kind <= PLAYERS && event.value > last_turn[event.kind]);
      last_turn[event.kind] = event.value;
    }
  }
}

int main(void)
{
  pthread_t threads[PLAYERS];
  for (intptr_t i = 0; i < PLAYERS; ++i) {
    pthread_create(&threads[i], NULL, play, (void*)(i + 1));
  }
  read_events();
  for (int i = 0; i < PLAYERS; ++i) {
    pthread_join(threads[i], NULL);
  }
  assert(turns_played == PLAYERS * TURNS);
  return 0;
}
