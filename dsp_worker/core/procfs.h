// What the kernel says of this process's threads. These read /proc, but do not allocate.
#pragma once

#include <pthread.h>
#include <stdbool.h>

typedef struct {
  enum { THREAD_RUNNABLE, THREAD_ASLEEP, THREAD_HELD } state; ///< Held by a disk or a debugger
  int cpu;                                                    ///< Where it last ran
} ThreadStatus;

ThreadStatus thread_status(pid_t id);   // [any]
double thread_cpu_ms(pthread_t thread); // [any]
/// All but the caller. [any]
bool threads_are_all_asleep(void);
bool threads_are_traced(void); // [any]
