/* Catches a plugin's faults: fatal signals, abort() and exit().

   The first fault is recorded in ProcessHealth. A thread that has set a Recovery then resumes
   there; any other thread stops for good. The process lives on only to leave JACK in order. */
#pragma once

#include "../../shm/protocol.h"

#include <pthread.h>
#include <setjmp.h>

typedef struct {
  sigjmp_buf resume;
  /// Runs in the handler, before the slower bookkeeping. [audio, signal-safe]
  void (*on_fault)(void* context);
  void* context;
} Recovery;

/// Returns whether it has removed a signal's cause, so that the thread can go on.
typedef bool (*FaultFilter)(const siginfo_t* info);

/** Installs the handlers. Each fault is announced on the eventfd `alarm`, whose reader must call
    fault_die(); with an `alarm` of -1 a fault ends the process at once. [main] */
void fault_install(ProcessHealth* health, int alarm);
/// Takes the handlers back from a plugin that has installed its own. [main]
void fault_reinstall(void);
/// The filter sees each signal first. [main]
void fault_set_filter(FaultFilter filter);
/// Has each fault leave a core dump, made by a copy of the process while the fault is fresh. [main]
void fault_dump_core_in(const char* folder);
/// Gives this thread a stack for the handlers, so that they survive its own stack's overflow. [any]
void fault_prepare_thread(void);

/// Sets or clears this thread's recovery, whose `resume` comes from sigsetjmp(resume, 0). [any]
void fault_set_recovery(Recovery* recovery);

bool fault_occurred(void); // [any, signal-safe]
/// Records a fault that raised no signal. [any, signal-safe]
void fault_declare(FaultCause cause, const char* call);
/// Makes a thread that is stuck in the plugin fault with FAULT_HANG. [any, signal-safe]
void fault_interrupt(pthread_t thread);
/// The same for a thread of another process, if it is in a call to the plugin. [any]
void fault_interrupt_other(pid_t pid, pid_t thread);
/// Ends the process as the first fault would have. [any, signal-safe]
_Noreturn void fault_die(void);
