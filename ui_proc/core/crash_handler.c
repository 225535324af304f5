#include "core.h"

#include "../../shm/protocol.h"

#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#define HANG_SIGNAL (SIGRTMAX - 2)

const char* volatile current_call;

static ProcessHealth* health;
static pid_t owner;
static int display_fd = -1;
static alignas(16) char stack[128U << 10U];

static void record(FaultCause cause, const siginfo_t* info)
{
  // Toolkits answer a lost server with exit(), abort() or worse.
  if (poll(&(struct pollfd){display_fd, POLLRDHUP, 0}, 1, 0) > 0) {
    _exit(EXIT_DISPLAY_LOST);
  }
  if (health_record_fault(health, cause, info, gettid() == owner ? current_call : NULL)) {
    health_record_maps(health); // First, since a wrecked stack can crash the unwinder
    health_record_backtrace(health);
  }
}

static void on_signal(int number, siginfo_t* info, void* context)
{
  (void)context;
  if (getpid() == owner) {
    record(number == HANG_SIGNAL ? FAULT_HANG : FAULT_SIGNAL, number == HANG_SIGNAL ? NULL : info);
  }
  signal(number, SIG_DFL);
  raise(number);
}

/// The host itself always leaves by _exit().
static void on_exit_call(void)
{
  if (getpid() == owner) {
    record(FAULT_EXIT, NULL);
    _exit(1);
  }
}

void crash_handler_install(void* shared)
{
  health = shared;
  owner = getpid();
  health_prepare();
  sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof(stack)}, NULL);

  const int numbers[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, SIGSYS, HANG_SIGNAL};
  const struct sigaction action = {
    .sa_sigaction = on_signal,
    .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER,
  };
  for (size_t i = 0; i < sizeof(numbers) / sizeof(*numbers); ++i) {
    sigaction(numbers[i], &action, NULL);
  }
  atexit(on_exit_call);
}

void crash_handler_set_display(int fd)
{
  display_fd = fd;
}
