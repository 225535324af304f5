/* The two threads that act when the audio thread cannot. Neither needs Python or the supervisor.

   The watchdog notices a run() that hangs and a player that has died, and after a fault takes this
   process out of JACK's graph. The rescue thread renders the period in which the player faulted. */
#pragma once

#include "hang.h"

typedef struct {
  Processor* processor;
  int alarm_fd; ///< See fault_install()
  pthread_t thread;
  pthread_t rescue_thread;
  _Atomic int audio_priority; ///< As JACK set it; 0 until we know that we may set it too

  // The watchdog thread's own
  int32_t player; ///< While that is another process
  int player_fd;
  HangDetector hang;
} Watchdog;

/// Also begins to catch faults. HangDetector explains `hang_timeout`. [main]
void watchdog_start(Watchdog* watchdog, Processor* processor, double hang_timeout);
void watchdog_follow_priority(Watchdog* watchdog, int audio_priority); // [main]
