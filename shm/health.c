#include "protocol.h"

#include <execinfo.h>
#include <fcntl.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

void vitals_prepare(void)
{
  void* frame = NULL;
  backtrace(&frame, 1);
}

bool vitals_record_fault(Vitals* vitals, FaultCause cause, const siginfo_t* info, const char* call)
{
  uint32_t none = FAULT_NONE;
  if (!atomic_compare_exchange_strong(&vitals->cause, &none, cause)) {
    return false;
  }

  if (info) {
    const bool sent = info->si_code <= 0;
    vitals->signal = info->si_signo;
    vitals->sender = sent && info->si_pid != getpid() ? info->si_pid : 0;
    vitals->address = sent ? 0 : (uintptr_t)info->si_addr;
  }
  vitals->thread = gettid();
  prctl(PR_GET_NAME, vitals->thread_name);
  strncpy(vitals->call, call ? call : "", sizeof(vitals->call) - 1);
  return true;
}

void vitals_record_backtrace(Vitals* vitals)
{
  void* frames[MAX_BACKTRACE];
  const int depth = backtrace(frames, MAX_BACKTRACE);
  for (int i = 0; i < depth; ++i) {
    vitals->backtrace[i] = (uintptr_t)frames[i];
  }
  vitals->depth = (uint32_t)depth;
}

void vitals_record_maps(Vitals* vitals)
{
  const int fd = open("/proc/self/maps", O_RDONLY | O_CLOEXEC);
  if (fd < 0) {
    return;
  }
  size_t used = 0;
  for (ssize_t got = 0;
       (got = read(fd, vitals->maps + used, sizeof(vitals->maps) - 1 - used)) > 0;) {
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
