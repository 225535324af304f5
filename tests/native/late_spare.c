/* Preloaded, this makes a spare late in every other cycle. Such a client reads the buffers of the
   cycle that it was woken for, but JACK tells it the time of the next. */
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

uint32_t jack_last_frame_time(const void* client)
{
  void* jack = dlopen("libjack.so.0", RTLD_NOW);
  uint32_t (*true_time)(const void*) = dlsym(jack, "jack_last_frame_time");
  uint32_t (*period_of)(const void*) = dlsym(jack, "jack_get_buffer_size");

  char name[16] = "";
  const int comm = open("/proc/self/comm", O_RDONLY);
  const int is_spare = read(comm, name, sizeof(name) - 1) > 0 && strstr(name, "spare");
  close(comm);

  const uint32_t time = true_time(client);
  const uint32_t period = period_of(client);
  return is_spare && time / period % 2 ? time + period : time;
}
