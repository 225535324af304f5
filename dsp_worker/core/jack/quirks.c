#include "quirks.h"

#include <dlfcn.h>
#include <errno.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/// The next wake-up may be a period away, and the server looks for late clients a period after.
#define LATE_PERIODS 2.25

static const Processor* own_processor;

ServerKind quirks_server_kind(void)
{
  const char* (*version)(void) = dlsym(RTLD_DEFAULT, "jack_get_version_string"); // Not in JACK 1
  const char* text = version ? version() : "";
  return strstr(text, "PipeWire")   ? SERVER_PIPEWIRE
         : strncmp(text, "1.9.", 4) ? SERVER_OTHER
                                    : SERVER_JACK2;
}

bool quirks_allow_xrun_notices(void)
{
  return quirks_server_kind() != SERVER_JACK2;
}

static void on_xrun_signal(int number)
{
  const Client* client = atomic_load(&own_processor->active);
  const pid_t audio_thread = client ? atomic_load(&client->thread) : 0;
  const int saved_errno = errno;
  if (audio_thread && audio_thread != gettid()) {
    tgkill(getpid(), audio_thread, number);
  } else if (audio_thread && !atomic_load(&own_processor->busy)) {
    // Never in the middle of a period, where the watchdog might take it for a hang.
    const Shared* shared = own_processor->shared;
    const long long ns =
      (long long)(1e9 * LATE_PERIODS * shared->period_frames / shared->sample_rate);
    nanosleep(&(struct timespec){ns / 1000000000, ns % 1000000000}, NULL);
  }
  errno = saved_errno;
}

void quirks_cause_xrun_on_signal(const Processor* processor)
{
  // A signal, since the main thread may be waiting for the server. gdb lets this one pass unseen.
  own_processor = processor;
  sigaction(SIGURG, &(struct sigaction){.sa_handler = on_xrun_signal, .sa_flags = SA_RESTART},
            NULL);
}
