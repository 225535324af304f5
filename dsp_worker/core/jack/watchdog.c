#include "watchdog.h"

#include "../fault.h"
#include "../log.h"
#include "../rt_limit.h"
#include "quirks.h"
#include "recovery/sockets.h"

#include <errno.h>
#include <poll.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#define SECONDS_TO_LEAVE 2
/// Between two sleeps, so that a mirror that cannot keep up stays under RLIMIT_RTTIME.
#define MIRROR_PERIODS_AT_A_TIME 3

static bool is_in_plugin(const Processor* processor)
{
  return atomic_load(&processor->plugin_turns) % 2;
}

/// Waits for the audio thread to come out of its present turn, if it is in one.
static bool leaves_plugin_within(const Processor* processor, double milliseconds)
{
  for (int waited = 0; is_in_plugin(processor) && waited < milliseconds; ++waited) {
    usleep(1000);
  }
  return !is_in_plugin(processor);
}

static void free_audio_thread(Processor* processor)
{
  fault_interrupt(atomic_load(&processor->audio_thread));
  if (!leaves_plugin_within(processor, TICK_MS)) {
    // It takes no signals, so only our death can end the cycle that it holds up.
    fault_declare(FAULT_HANG, "run");
    handover_leave(processor->shared->handover, processor->shared->pid);
    fault_die();
  }
}

static void follow_player(Watchdog* watchdog)
{
  Processor* processor = watchdog->processor;
  const int32_t player = handover_player(processor->shared->handover);
  const int32_t wanted = player == processor->shared->pid ? 0 : player;
  if (wanted == watchdog->player) {
    return;
  }

  close(watchdog->player_fd);
  watchdog->player = wanted;
  watchdog->player_fd = wanted ? (int)syscall(SYS_pidfd_open, wanted, 0) : -1;
  if (wanted && watchdog->player_fd < 0 && errno == ESRCH) {
    handover_leave(processor->shared->handover, wanted);
  }
}

static void deactivate(const Client* client)
{
  if (client) {
    jack_deactivate(client->jack);
  }
}

/** jack2 deactivates a client that hangs up, and takes a period over that even if it has done so
    already. So just hang up, and go on serving the graph until we are out of it. */
static void let_server_deactivate(const Processor* processor, const Client* client)
{
  sockets_hang_up();
  uint32_t last = client_cycles(client);
  for (int quiet_ms = 0; quiet_ms < 2 * period_ms(processor->shared);) {
    usleep(1000);
    const uint32_t cycles = client_cycles(client);
    quiet_ms = cycles == last ? quiet_ms + 1 : 0;
    last = cycles;
  }
}

/// A client that just dies stalls all who are downstream, until the server notices.
static _Noreturn void leave_graph_and_die(Processor* processor)
{
  alarm(SECONDS_TO_LEAVE);
  notify(processor->shared, NOTICE_FAULT);

  // The audio thread may be waiting for a lock that the faulted thread holds.
  if (!leaves_plugin_within(processor, period_ms(processor->shared) + 1)) {
    free_audio_thread(processor);
  }
  // It hands over in its next cycle, unless JACK has stalled.
  const double patience_ms = 2 * period_ms(processor->shared);
  for (int waited = 0;
       (processor->takeover.role != ROLE_DONE || processor->busy) && waited < patience_ms;
       ++waited) {
    usleep(1000);
  }
  handover_leave(processor->shared->handover, processor->shared->pid);
  health_record_maps(processor->shared->health);
  log_flush();

  const Shared* shared = processor->shared;
  const Client* only = processor->has_last_client ? processor->next : NULL;
  if (only && shared->server == SERVER_JACK2 && !handover_player(shared->handover)) {
    let_server_deactivate(processor, only);
  } else {
    deactivate(processor->other);
    deactivate(processor->next);
  }
  // The kernel would first free all our memory, and the next process waits for our name.
  sockets_hang_up();
  fault_die();
}

static void* run_watchdog(void* context)
{
  Watchdog* watchdog = context;
  Processor* processor = watchdog->processor;
  for (;;) {
    follow_player(watchdog);
    struct pollfd events[] = {{watchdog->alarm_fd, POLLIN, 0}, {watchdog->player_fd, POLLIN, 0}};
    const int ready = poll(events, 2, (int)watchdog->hang.tick_ms);
    if (events[0].revents) {
      leave_graph_and_die(processor);
    }
    if (events[1].revents) {
      handover_leave(processor->shared->handover, watchdog->player);
    }
    if (ready == 0) {
      rt_limit_keep_armed(watchdog->hang.tick_ms);
      if (hang_check(&watchdog->hang, watchdog->audio_priority)) {
        free_audio_thread(processor);
      }
      if (hang_check_hold(&watchdog->hang)) {
        fault_declare(FAULT_HANG, "activate");
      }
    }
    count_up(&processor->shared->health->pulse);
    log_flush();
  }
  return NULL;
}

/** Upstream wakes the player and the spare together. At equal priority the kernel moves whichever
    has to queue to another core, and waking that takes ten times as long as the spare's turn. */
static void give_way_to_player(const Watchdog* watchdog)
{
  const Processor* processor = watchdog->processor;
  const int priority = atomic_load(&watchdog->audio_priority);
  const Client* client = atomic_load(&processor->active);
  if (priority > 1 && client && client->thread) {
    const int32_t player = handover_player(processor->shared->handover);
    const bool waits = player && player != processor->shared->pid &&
                       processor->takeover.role == ROLE_WAITING && processor->is_wired;
    sched_setparam(client->thread, &(struct sched_param){priority - waits});
    // A mirror's work must never hold up any client's.
    const bool mirrors = waits && mirror_is_following(&processor->takeover.mirror);
    sched_setparam(0, &(struct sched_param){mirrors ? 1 : priority});
  }
}

static void* run_rescue(void* context)
{
  Watchdog* watchdog = context;
  Processor* processor = watchdog->processor;
  fault_prepare_thread();
  Mirror* mirror = &processor->takeover.mirror;
  _Atomic uint32_t* role_changes = &processor->shared->handover->role_changes;
  for (;;) {
    const uint32_t changes = atomic_load(role_changes);
    if (mirror_is_following(mirror)) {
      give_way_to_player(watchdog);
    }
    if (processor->is_wired) {
      process_rescue(processor);
    }
    give_way_to_player(watchdog);
    // By the clock, since a wake-up from JACK's callback would be on the graph's critical path.
    while (mirror_is_following(mirror) && processor->is_wired && *role_changes == changes) {
      mirror_follow(mirror, (uint64_t)MIRROR_PERIODS_AT_A_TIME * processor->shared->period_frames);
      futex_wait(role_changes, changes, (uint64_t)(1e6 * period_ms(processor->shared) / 2));
    }
    futex_wait(role_changes, changes, 0);
  }
  return NULL;
}

void watchdog_start(Watchdog* watchdog, Processor* processor, double hang_timeout)
{
  watchdog->processor = processor;
  watchdog->hang =
    (HangDetector){.processor = processor, .timeout = hang_timeout, .tick_ms = TICK_MS};
  watchdog->player_fd = -1;
  watchdog->alarm_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
  fault_install(processor->shared->health, watchdog->alarm_fd);
  quirks_cause_xrun_on_signal(processor);
  pthread_create(&watchdog->rescue_thread, NULL, run_rescue, watchdog);
  pthread_setname_np(watchdog->rescue_thread, "luma-rescue");

  // A fatal signal sent from outside must not land on the thread that has to deal with it.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  pthread_create(&watchdog->thread, NULL, run_watchdog, watchdog);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  pthread_setname_np(watchdog->thread, "luma-watchdog");
}

void watchdog_follow_priority(Watchdog* watchdog, int audio_priority)
{
  // With RTKit we may not set priorities, and could never take back one that we had given up.
  if (watchdog->audio_priority || audio_priority <= 0 ||
      pthread_setschedparam(watchdog->rescue_thread, SCHED_FIFO,
                            &(struct sched_param){audio_priority})) {
    return;
  }
  watchdog->audio_priority = audio_priority;
  // The watchdog must outrank a run() that spins on the only core.
  pthread_setschedparam(watchdog->thread, SCHED_FIFO, &(struct sched_param){audio_priority + 1});
}
