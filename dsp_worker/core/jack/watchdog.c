/* The two threads that act when the audio thread cannot. Neither needs Python or the supervisor.

   The guard notices a run() that hangs and a player that has died, and after a fault takes this
   process out of JACK's graph. The rescuer renders the period in which the player faulted. */
#include "../log.h"
#include "cycle.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define TICK_MS 15
#define SECONDS_TO_LEAVE 2

typedef struct {
  Engine* engine;
  int32_t watched; ///< The player, while that is another process
  int watched_fd;
  uint32_t turn;
  unsigned stuck_ticks;
} Watchdog;

static bool is_being_debugged(void)
{
  char status[4096] = {0};
  const int fd = open("/proc/self/status", O_RDONLY | O_CLOEXEC);
  const bool readable = read(fd, status, sizeof(status) - 1) > 0;
  close(fd);
  return readable && !strstr(status, "\nTracerPid:\t0\n");
}

static double period_ms(const Engine* engine)
{
  return engine->ports ? 1000.0 * engine->period_frames / engine->sample_rate : 0;
}

static bool is_in_plugin(const Engine* engine)
{
  return atomic_load(&engine->plugin_turns) % 2;
}

/// Waits for the audio thread to come out of its present turn, if it is in one.
static bool leaves_plugin_within(const Engine* engine, double milliseconds)
{
  for (int waited = 0; is_in_plugin(engine) && waited < milliseconds; ++waited) {
    usleep(1000);
  }
  return !is_in_plugin(engine);
}

static void free_audio_thread(Engine* engine)
{
  fault_interrupt(atomic_load(&engine->audio_thread));
  if (!leaves_plugin_within(engine, TICK_MS)) {
    // It takes no signals, so only our death can end the cycle that it holds up.
    fault_declare(FAULT_HANG, "run");
    handover_leave(engine->handover, engine->pid);
    fault_die();
  }
}

/// Counts our own ticks, not time, so that a suspend or a stop of the whole process adds nothing.
static void watch_for_hang(Watchdog* watchdog)
{
  Engine* engine = watchdog->engine;
  const uint32_t turn = atomic_load(&engine->plugin_turns);
  watchdog->stuck_ticks = turn % 2 && turn == watchdog->turn ? watchdog->stuck_ticks + 1 : 0;
  watchdog->turn = turn;

  const double stuck_ms = watchdog->stuck_ticks * TICK_MS;
  if (engine->config.hang_timeout > 0 && stuck_ms >= engine->config.hang_timeout * 1000 &&
      stuck_ms >= 2 * period_ms(engine) && !engine->freewheeling) {
    watchdog->stuck_ticks = 0;
    if (!is_being_debugged()) {
      free_audio_thread(engine);
    }
  }
}

static void watch_player(Watchdog* watchdog)
{
  Engine* engine = watchdog->engine;
  const int32_t player = handover_player(engine->handover);
  const int32_t wanted = player == engine->pid ? 0 : player;
  if (wanted == watchdog->watched) {
    return;
  }

  close(watchdog->watched_fd);
  watchdog->watched = wanted;
  watchdog->watched_fd = wanted ? (int)syscall(SYS_pidfd_open, wanted, 0) : -1;
  if (wanted && watchdog->watched_fd < 0 && errno == ESRCH) {
    handover_leave(engine->handover, wanted);
  }
}

/// A client that just dies stalls all who are downstream, until the server notices.
static _Noreturn void leave_graph_and_die(Engine* engine)
{
  alarm(SECONDS_TO_LEAVE);

  // The audio thread may be waiting for a lock that the faulted thread holds.
  if (!leaves_plugin_within(engine, period_ms(engine) + 1)) {
    free_audio_thread(engine);
  }
  // It passes the sound on in its next cycle, unless JACK has stalled.
  const double patience_ms = 2 * period_ms(engine);
  for (int waited = 0; (engine->role != ROLE_DONE || engine->busy) && waited < patience_ms;
       ++waited) {
    usleep(1000);
  }
  handover_leave(engine->handover, engine->pid);
  health_record_maps(engine->config.health);
  log_flush();

  Client* clients[] = {engine->other, engine->next};
  for (size_t i = 0; i < 2; ++i) {
    if (clients[i]) {
      jack_deactivate(clients[i]->jack);
    }
  }
  fault_die();
}

static void* run_watchdog(void* context)
{
  Watchdog watchdog = {.engine = context, .watched_fd = -1};
  Engine* engine = watchdog.engine;
  for (;;) {
    watch_player(&watchdog);
    struct pollfd events[] = {{engine->alarm_fd, POLLIN, 0}, {watchdog.watched_fd, POLLIN, 0}};
    const int ready = poll(events, 2, TICK_MS);
    if (events[0].revents) {
      leave_graph_and_die(engine);
    }
    if (events[1].revents) {
      handover_leave(engine->handover, watchdog.watched);
    }
    if (ready == 0) {
      watch_for_hang(&watchdog);
    }
    count_up(&engine->config.health->pulse);
    log_flush();
  }
  return NULL;
}

/** Upstream wakes the player and the spare together. At equal priority the kernel moves whichever
    has to queue to another core, and waking that takes ten times as long as the spare's turn. */
static void give_way_to_player(const Engine* engine)
{
  const int priority = atomic_load(&engine->audio_priority);
  const Client* client = atomic_load(&engine->active);
  if (priority > 1 && client && client->thread) {
    const bool is_spare = handover_spare(engine->handover) == engine->pid;
    sched_setparam(client->thread, &(struct sched_param){priority - is_spare});
  }
}

static void* stand_by(void* context)
{
  Engine* engine = context;
  fault_prepare_thread();
  for (;;) {
    const uint32_t changes = atomic_load(&engine->handover->role_changes);
    if (atomic_load(&engine->offered)) {
      process_rescue(engine);
    }
    give_way_to_player(engine);
    futex_wait(&engine->handover->role_changes, changes, 0);
  }
  return NULL;
}

void watchdog_start(Engine* engine)
{
  pthread_create(&engine->rescue_thread, NULL, stand_by, engine);
  pthread_setname_np(engine->rescue_thread, "luma-rescue");

  // A fatal signal sent from outside must not land on the thread that has to deal with it.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  pthread_create(&engine->watchdog_thread, NULL, run_watchdog, engine);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  pthread_setname_np(engine->watchdog_thread, "luma-watchdog");
}

void watchdog_follow_priority(Engine* engine, int audio_priority)
{
  // With RTKit we may not set priorities, and could never take back one that we had given up.
  if (engine->audio_priority || audio_priority <= 0 ||
      pthread_setschedparam(engine->rescue_thread, SCHED_FIFO,
                            &(struct sched_param){audio_priority})) {
    return;
  }
  engine->audio_priority = audio_priority;
  // The guard must outrank a run() that spins on the only core.
  pthread_setschedparam(engine->watchdog_thread, SCHED_FIFO,
                        &(struct sched_param){audio_priority + 1});
}
