#include "protocol.h"

#include <execinfo.h>
#include <fcntl.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

void health_prepare(void)
{
  void* frame = NULL;
  backtrace(&frame, 1);
}

bool health_record_fault(ProcessHealth* health, FaultCause cause, const siginfo_t* info,
                         const char* call)
{
  uint32_t none = FAULT_NONE;
  if (!atomic_compare_exchange_strong(&health->cause, &none, cause)) {
    return false;
  }

  if (info) {
    const bool sent = info->si_code <= 0;
    health->signal = info->si_signo;
    health->sender = sent && info->si_pid != getpid() ? info->si_pid : 0;
    health->address = sent ? 0 : (uintptr_t)info->si_addr;
  }
  health->thread = gettid();
  prctl(PR_GET_NAME, health->thread_name);
  strncpy(health->call, call ? call : "", sizeof(health->call) - 1);
  return true;
}

void health_record_backtrace(ProcessHealth* health)
{
  void* frames[MAX_BACKTRACE];
  const int depth = backtrace(frames, MAX_BACKTRACE);
  for (int i = 0; i < depth; ++i) {
    health->backtrace[i] = (uintptr_t)frames[i];
  }
  health->depth = (uint32_t)depth;
}

void health_record_maps(ProcessHealth* health)
{
  const int fd = open("/proc/self/maps", O_RDONLY | O_CLOEXEC);
  if (fd < 0) {
    return;
  }
  size_t used = 0;
  for (ssize_t got = 0;
       (got = read(fd, health->maps + used, sizeof(health->maps) - 1 - used)) > 0;) {
    used += (size_t)got;
  }
  close(fd);
}

void debugger_welcome(void)
{
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
}

static const void* volatile next_plugin_function;

__attribute__((noinline)) static void about_to_call_plugin(void)
{
  __asm__ volatile("");
}

void debugger_stop_before(const void* function)
{
  next_plugin_function = function;
  about_to_call_plugin();
}
