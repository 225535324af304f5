#include "rt_limit.h"

#include "context.h"

#include <errno.h>
#include <sched.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <time.h>

/// With each SIGXCPU, the kernel adds this to the soft limit.
#define KERNEL_STEP_US 1000000
#define PAUSE_NS 200000

static _Atomic uint32_t limit_us;

static THREAD_LOCAL volatile bool is_warned;
static THREAD_LOCAL long blocks_at_warning;
static THREAD_LOCAL int64_t cpu_us_at_warning;

/// Two warnings fit, and a quarter is left over for the kernel's coarse ticks.
static rlim_t warning_us(void)
{
  return (rlim_t)atomic_load(&limit_us) * 3 / 8;
}

static rlim_t soft_limit(void)
{
  struct rlimit limits = {RLIM_INFINITY, RLIM_INFINITY};
  getrlimit(RLIMIT_RTTIME, &limits);
  return limits.rlim_cur;
}

static void arm(void)
{
  struct rlimit limits;
  if (warning_us() && !getrlimit(RLIMIT_RTTIME, &limits)) {
    limits.rlim_cur = warning_us();
    setrlimit(RLIMIT_RTTIME, &limits);
  }
}

static bool is_raised_by_kernel(rlim_t soft)
{
  return warning_us() && soft > warning_us() && (soft - warning_us()) % KERNEL_STEP_US == 0;
}

void rt_limit_keep_armed(unsigned tick_ms)
{
  static uint64_t unheeded_us;
  const rlim_t soft = soft_limit();
  if (is_raised_by_kernel(soft)) {
    // The thread takes no signals. If it is killed, the raised limit tells the supervisor why.
    unheeded_us += tick_ms * 1000ULL;
    if (unheeded_us > rt_limit()) {
      arm();
    }
    return;
  }

  unheeded_us = 0;
  if (soft != warning_us()) {
    atomic_store(&limit_us, soft < UINT32_MAX ? (uint32_t)soft : 0);
    arm();
  }
}

uint32_t rt_limit(void)
{
  return atomic_load(&limit_us);
}

void rt_limit_note_progress(void)
{
  is_warned = false;
}

bool rt_limit_has_warned(void)
{
  return is_raised_by_kernel(soft_limit());
}

/// The signal goes to any other thread, if the one that it is meant for has blocked it.
static bool is_meant_for_this_thread(int64_t cpu_us)
{
  const int policy = sched_getscheduler(0) & ~SCHED_RESET_ON_FORK;
  return (policy == SCHED_FIFO || policy == SCHED_RR) &&
         cpu_us - cpu_us_at_warning > (int64_t)warning_us() / 4;
}

static long times_blocked(void)
{
  struct rusage usage = {0};
  getrusage(RUSAGE_THREAD, &usage);
  return usage.ru_nvcsw;
}

bool rt_limit_heed_warning(void)
{
  struct timespec cpu = {0};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &cpu);
  const int64_t cpu_us = ((int64_t)cpu.tv_sec * 1000000) + (cpu.tv_nsec / 1000);
  if (!is_meant_for_this_thread(cpu_us)) {
    return true;
  }

  // An overloaded audio thread never blocks either, but it does get through its periods.
  const bool is_stuck = is_warned && times_blocked() == blocks_at_warning;
  const int saved_errno = errno;
  nanosleep(&(struct timespec){.tv_nsec = PAUSE_NS}, NULL);
  if (!is_stuck) {
    is_warned = true;
    blocks_at_warning = times_blocked();
    cpu_us_at_warning = cpu_us;
    arm();
  }
  errno = saved_errno;
  return !is_stuck;
}
