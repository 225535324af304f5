#include "host.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <unistd.h>

/// So that a plugin which asks again from within each answer does not take a whole core.
#define MAIN_THREAD_PAUSE_MS 5
#define SHORTEST_TIMER_MS 10
#define LARGEST_SIDE 0xFFFF

/// The high half of an epoll event's data. The low half is a timer's id or a descriptor.
enum { SOURCE_REQUESTS, SOURCE_TIMER, SOURCE_FD };

static ClapHost* host_of(const clap_host_t* interface)
{
  return interface->host_data;
}

static bool is_audio_thread(const clap_host_t* interface)
{
  return pthread_equal(host_of(interface)->audio_thread, pthread_self());
}

static bool is_main_thread(const clap_host_t* interface)
{
  return pthread_equal(host_of(interface)->main_thread, pthread_self()) &&
         !is_audio_thread(interface);
}

/* Requests */

/// Never zero, which would stop a timer.
static struct timespec span_of(uint32_t milliseconds)
{
  return (struct timespec){milliseconds / 1000, (milliseconds % 1000 * 1000000L) + 1};
}

static void wake_after(const ClapHost* host, uint32_t milliseconds)
{
  timerfd_settime(host->wake_fd, 0, &(struct itimerspec){.it_value = span_of(milliseconds)}, NULL);
}

static void request(const clap_host_t* interface, uint32_t what)
{
  ClapHost* host = host_of(interface);
  if ((atomic_fetch_or(&host->requests, what) & what) != what) {
    wake_after(host, is_main_thread(interface) ? MAIN_THREAD_PAUSE_MS : 0);
  }
}

static void request_restart(const clap_host_t* interface)
{
  request(interface, REQUEST_RESTART);
}

static void request_callback(const clap_host_t* interface)
{
  request(interface, REQUEST_CALLBACK);
}

static void request_process(const clap_host_t* interface)
{
  if (!is_audio_thread(interface)) {
    request(interface, REQUEST_PROCESS);
  }
}

static void request_flush(const clap_host_t* interface)
{
  if (!is_audio_thread(interface)) {
    request(interface, REQUEST_FLUSH);
  }
}

static void rescan_params(const clap_host_t* interface, uint32_t flags)
{
  if (flags & CLAP_PARAM_RESCAN_ALL) {
    host_of(interface)->has_stale_cookies = true;
    request(interface, REQUEST_READ_PARAMS | REQUEST_READ_INFO | REQUEST_READ_VALUES);
  } else {
    request(interface, (flags & CLAP_PARAM_RESCAN_VALUES ? REQUEST_READ_VALUES : 0) |
                         (flags & CLAP_PARAM_RESCAN_INFO ? REQUEST_READ_INFO : 0));
  }
}

/// There is no automation or modulation here to clear.
static void clear_param(const clap_host_t* interface, clap_id id, uint32_t flags)
{
  (void)interface, (void)id, (void)flags;
}

static void latency_changed(const clap_host_t* interface)
{
  request(interface, REQUEST_READ_LATENCY);
}

static void mark_dirty(const clap_host_t* interface)
{
  ++host_of(interface)->state_changes;
}

uint32_t clap_host_take_requests(ClapHost* host, uint32_t wanted)
{
  timerfd_settime(host->wake_fd, 0, &(struct itimerspec){0}, NULL);
  const uint32_t requests = atomic_fetch_and(&host->requests, ~wanted);
  if (requests & ~wanted) {
    wake_after(host, MAIN_THREAD_PAUSE_MS);
  }
  return requests & wanted;
}

void clap_host_put_off(ClapHost* host, uint32_t requests, uint32_t milliseconds)
{
  const bool others_wait = atomic_fetch_or(&host->requests, requests) & ~requests;
  wake_after(host, others_wait ? MAIN_THREAD_PAUSE_MS : milliseconds);
}

/* Ports. JACK's are made once, so only their names may change. Each activation reads them anew. */

static bool can_rescan_audio_ports(const clap_host_t* interface, uint32_t flag)
{
  (void)interface;
  return flag == CLAP_AUDIO_PORTS_RESCAN_NAMES;
}

static void rescan_ports(const clap_host_t* interface, uint32_t flags)
{
  (void)interface, (void)flags;
}

static uint32_t note_dialects(const clap_host_t* interface)
{
  (void)interface;
  return CLAP_NOTE_DIALECT_CLAP | CLAP_NOTE_DIALECT_MIDI | CLAP_NOTE_DIALECT_MIDI_MPE;
}

/* Timers and descriptors */

static bool watch(ClapHost* host, int operation, int fd, uint32_t events, uint64_t source,
                  uint32_t number)
{
  struct epoll_event event = {events, {.u64 = source << 32U | number}};
  if (epoll_ctl(host->events_fd, operation, fd, &event)) {
    return false;
  }
  if (source != SOURCE_REQUESTS && operation != EPOLL_CTL_MOD) {
    host->source_count += operation == EPOLL_CTL_ADD ? 1 : -1;
  }
  return true;
}

static bool unregister_timer(const clap_host_t* interface, clap_id id)
{
  ClapHost* host = host_of(interface);
  const int fd = id - 1 < MAX_TIMERS ? atomic_exchange(&host->timer_fds[id - 1], 0) : 0;
  if (fd) {
    watch(host, EPOLL_CTL_DEL, fd, 0, SOURCE_TIMER, id);
    close(fd);
  }
  return fd;
}

static bool register_timer(const clap_host_t* interface, uint32_t period_ms, clap_id* id)
{
  ClapHost* host = host_of(interface);
  const int fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
  const struct timespec period =
    span_of(period_ms < SHORTEST_TIMER_MS ? SHORTEST_TIMER_MS : period_ms);
  for (uint32_t slot = 0; fd >= 0 && slot < MAX_TIMERS; ++slot) {
    if (atomic_compare_exchange_strong(&host->timer_fds[slot], &(int){0}, fd)) {
      *id = slot + 1;
      timerfd_settime(fd, 0, &(struct itimerspec){period, period}, NULL);
      return watch(host, EPOLL_CTL_ADD, fd, EPOLLIN, SOURCE_TIMER, *id);
    }
  }
  close(fd);
  return false;
}

static bool watch_fd(const clap_host_t* interface, int operation, int fd, uint32_t flags)
{
  const uint32_t events =
    (flags & CLAP_POSIX_FD_READ ? EPOLLIN : 0) | (flags & CLAP_POSIX_FD_WRITE ? EPOLLOUT : 0);
  return watch(host_of(interface), operation, fd, events, SOURCE_FD, (uint32_t)fd);
}

static bool register_fd(const clap_host_t* interface, int fd, uint32_t flags)
{
  return watch_fd(interface, EPOLL_CTL_ADD, fd, flags);
}

static bool modify_fd(const clap_host_t* interface, int fd, uint32_t flags)
{
  return watch_fd(interface, EPOLL_CTL_MOD, fd, flags);
}

static bool unregister_fd(const clap_host_t* interface, int fd)
{
  return watch_fd(interface, EPOLL_CTL_DEL, fd, 0);
}

bool clap_host_next_wake(ClapHost* host, ClapWake* wake)
{
  // The kernel takes them in turns, so a second look gets past the requests.
  struct epoll_event event;
  for (int looks = 0; looks < 2 && epoll_wait(host->events_fd, &event, 1, 0) == 1; ++looks) {
    const uint32_t number = (uint32_t)event.data.u64;
    uint64_t expirations = 0;
    if (event.data.u64 >> 32U == SOURCE_TIMER) {
      *wake = (ClapWake){.timer = number};
      return read(host->timer_fds[number - 1], &expirations, sizeof(expirations)) > 0;
    }
    if (event.data.u64 >> 32U == SOURCE_FD) {
      *wake = (ClapWake){
        .fd = (int)number,
        .flags = (event.events & EPOLLIN ? CLAP_POSIX_FD_READ : 0) |
                 (event.events & EPOLLOUT ? CLAP_POSIX_FD_WRITE : 0) |
                 (event.events & (EPOLLERR | EPOLLHUP) ? CLAP_POSIX_FD_ERROR : 0),
      };
      return true;
    }
  }
  return false;
}

/* The editor, which its window looks after at every frame */

/// The frame reads them from the editor's own window.
static void resize_hints_changed(const clap_host_t* interface)
{
  (void)interface;
}

static bool request_resize(const clap_host_t* interface, uint32_t width, uint32_t height)
{
  const bool is_possible = width <= LARGEST_SIDE && height <= LARGEST_SIDE;
  if (is_possible) {
    host_of(interface)->editor_size = width << 16U | height;
  }
  return is_possible;
}

/// Only the user opens a window.
static bool request_show(const clap_host_t* interface)
{
  (void)interface;
  return false;
}

static bool request_hide(const clap_host_t* interface)
{
  return host_of(interface)->is_editor_closed = true;
}

static void editor_closed(const clap_host_t* interface, bool was_destroyed)
{
  (void)was_destroyed;
  request_hide(interface);
}

uint32_t clap_host_take_editor_size(ClapHost* host)
{
  return atomic_exchange(&host->editor_size, 0);
}

/* The log, and the host itself */

static void write_to_stderr(const char* prefix, const char* text)
{
  fprintf(stderr, "%s%s\n", prefix, text);
}

static void log_message(const clap_host_t* interface, int32_t severity, const char* text)
{
  const ClapHost* host = host_of(interface);
  if (text && (severity != CLAP_LOG_DEBUG || host->logs_debug)) {
    host->write_log(severity > CLAP_LOG_WARNING    ? "error: "
                    : severity == CLAP_LOG_WARNING ? "warning: "
                                                   : "",
                    text);
  }
}

static const struct {
  const char* id;
  const void* functions;
} extensions[] = {
  {"clap.audio-ports", &(const clap_host_audio_ports_t){can_rescan_audio_ports, rescan_ports}},
  {"clap.gui", &(const clap_host_gui_t){resize_hints_changed, request_resize, request_show,
                                        request_hide, editor_closed}},
  {"clap.latency", &(const clap_host_latency_t){latency_changed}},
  {"clap.log", &(const clap_host_log_t){log_message}},
  {"clap.note-ports", &(const clap_host_note_ports_t){note_dialects, rescan_ports}},
  {"clap.params", &(const clap_host_params_t){rescan_params, clear_param, request_flush}},
  {"clap.posix-fd-support",
   &(const clap_host_posix_fd_support_t){register_fd, modify_fd, unregister_fd}},
  {"clap.state", &(const clap_host_state_t){mark_dirty}},
  {"clap.thread-check", &(const clap_host_thread_check_t){is_main_thread, is_audio_thread}},
  {"clap.timer-support", &(const clap_host_timer_support_t){register_timer, unregister_timer}},
};

static const void* get_extension(const clap_host_t* interface, const char* id)
{
  (void)interface;
  for (size_t i = 0; id && i < sizeof(extensions) / sizeof(*extensions); ++i) {
    if (!strcmp(id, extensions[i].id)) {
      return extensions[i].functions;
    }
  }
  return NULL;
}

ClapHost* clap_host_new(const char* version)
{
  ClapHost* host = calloc(1, sizeof(ClapHost));
  if (!host) {
    return NULL;
  }
  host->interface = (clap_host_t){
    .clap_version = {1, 1, 1},
    .host_data = host,
    .name = "luma-supervise",
    .vendor = "",
    .url = "",
    .version = strdup(version),
    .get_extension = get_extension,
    .request_restart = request_restart,
    .request_process = request_process,
    .request_callback = request_callback,
  };
  host->main_thread = pthread_self();
  host->write_log = write_to_stderr;
  host->events_fd = epoll_create1(EPOLL_CLOEXEC);
  host->wake_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
  return watch(host, EPOLL_CTL_ADD, host->wake_fd, EPOLLIN, SOURCE_REQUESTS, 0) ? host : NULL;
}

void clap_host_close(ClapHost* host)
{
  for (clap_id id = 1; id <= MAX_TIMERS; ++id) {
    unregister_timer(&host->interface, id);
  }
  close(host->wake_fd);
  close(host->events_fd);
  host->wake_fd = host->events_fd = -1;
}
