#include "fault.h"

#include "context.h"
#include "rt_limit.h"

#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

#define HANG_SIGNAL (SIGRTMAX - 2)
#define STACK_BYTES (128U << 10U)
#define MAX_STACKS 16

THREAD_LOCAL const char* volatile current_call;
THREAD_LOCAL bool is_audio_thread;

static THREAD_LOCAL Recovery* volatile own_recovery;
static THREAD_LOCAL volatile bool unwinding;

static ProcessHealth* health;
static int alarm_fd = -1;
static pid_t owner;
static const char* core_folder;
static FaultFilter is_mended;

// Static, because PipeWire prepares its audio thread inside the first cycle.
static alignas(16) char stacks[MAX_STACKS][STACK_BYTES];
static atomic_uint stacks_used;

static _Noreturn void die_of(int number)
{
  sigset_t just_this;
  sigemptyset(&just_this);
  sigaddset(&just_this, number);
  signal(number, SIG_DFL);
  pthread_sigmask(SIG_UNBLOCK, &just_this, NULL);
  raise(number);
  _exit(1);
}

static void set_core_limit(bool allowed)
{
  struct rlimit limit = {0};
  getrlimit(RLIMIT_CORE, &limit);
  limit.rlim_cur = allowed ? limit.rlim_max : 0;
  setrlimit(RLIMIT_CORE, &limit);
}

/// The copy holds none of JACK's sockets, so nobody waits while the kernel writes it out.
static void dump_core(void)
{
  if (core_folder && _Fork() == 0) {
    setsid();
    sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0});
    closefrom(0);
    set_core_limit(chdir(core_folder) == 0);
    die_of(health->cause == FAULT_SIGNAL ? health->signal : SIGABRT);
  }
}

static void announce(void)
{
  if (alarm_fd < 0) {
    fault_die();
  }
  eventfd_write(alarm_fd, 1);
}

static _Noreturn void handle(FaultCause cause, const siginfo_t* info)
{
  // A wrecked stack can crash the unwinder, and that brings us here a second time.
  if (!unwinding) {
    unwinding = true;
    const bool first = health_record_fault(health, cause, info, current_call);
    if (own_recovery) {
      own_recovery->on_fault(own_recovery->context);
    }
    if (first) {
      health_record_backtrace(health);
      dump_core();
    }
  }
  unwinding = false;
  announce();

  Recovery* recovery = own_recovery;
  if (recovery) {
    own_recovery = NULL;
    siglongjmp(recovery->resume, 1);
  }
  for (;;) {
    pause();
  }
}

static void on_rt_limit_warning(void)
{
  if (!rt_limit_heed_warning()) {
    if (!fault_occurred()) {
      health->rt_limit_us = rt_limit();
    }
    handle(FAULT_HANG, NULL);
  }
}

static void on_signal(int number, siginfo_t* info, void* context)
{
  (void)context;
  if (getpid() != owner) {
    die_of(number); // A helper that the plugin forked
  }
  if (number == SIGXCPU && info->si_code == SI_KERNEL && rt_limit_has_warned()) {
    on_rt_limit_warning();
  } else if (number != HANG_SIGNAL) {
    if (!is_mended || !is_mended(info)) {
      handle(FAULT_SIGNAL, info);
    }
  } else if (own_recovery || (current_call && info->si_pid != owner)) {
    handle(FAULT_HANG, NULL);
  }
}

/// The host itself always leaves by _exit().
static void on_exit_call(void)
{
  if (getpid() == owner) {
    handle(FAULT_EXIT, NULL);
  }
}

void fault_install(ProcessHealth* shared, int alarm)
{
  health = shared;
  alarm_fd = alarm;
  owner = getpid();
  health_prepare();
  fault_prepare_thread();
  fault_reinstall();
}

void fault_reinstall(void)
{
  const int numbers[] = {SIGSEGV, SIGBUS, SIGILL,  SIGFPE,     SIGABRT,
                         SIGTRAP, SIGSYS, SIGXCPU, HANG_SIGNAL};
  const struct sigaction action = {
    .sa_sigaction = on_signal,
    .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER | SA_RESTART,
  };
  for (size_t i = 0; i < sizeof(numbers) / sizeof(*numbers); ++i) {
    sigaction(numbers[i], &action, NULL);
  }
  // The newest exit handler runs first, so ours precedes the plugin's destructors.
  atexit(on_exit_call);
}

void fault_set_filter(FaultFilter filter)
{
  is_mended = filter;
}

void fault_dump_core_in(const char* folder)
{
  core_folder = folder;
}

void fault_prepare_thread(void)
{
  // AddressSanitizer gives each thread one, and unmaps whichever is in place when the thread ends.
  stack_t present;
  if (!sigaltstack(NULL, &present) && !(present.ss_flags & SS_DISABLE)) {
    return;
  }

  const unsigned index = atomic_fetch_add(&stacks_used, 1);
  if (index < MAX_STACKS) {
    sigaltstack(&(stack_t){.ss_sp = stacks[index], .ss_size = STACK_BYTES}, NULL);
  }
}

void fault_set_recovery(Recovery* recovery)
{
  own_recovery = recovery;
  rt_limit_note_progress();
}

bool fault_occurred(void)
{
  return atomic_load_explicit(&health->cause, memory_order_relaxed) != FAULT_NONE;
}

void fault_declare(FaultCause cause, const char* call)
{
  health_record_fault(health, cause, NULL, call);
  announce();
}

void fault_interrupt(pthread_t thread)
{
  pthread_kill(thread, HANG_SIGNAL);
}

void fault_interrupt_other(pid_t pid, pid_t thread)
{
  tgkill(pid, thread, HANG_SIGNAL);
}

void fault_die(void)
{
  health_record_maps(health);
  set_core_limit(false); // By now the stack that faulted is gone.
  if (health->cause == FAULT_SIGNAL) {
    die_of(health->signal);
  }
  _exit(1);
}
