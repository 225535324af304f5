/* Preloaded, this holds a process at an awkward moment inside libjack. If there is a file of that
   moment's name, it is renamed to "held", and the process waits until that is removed. */
#include <dlfcn.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

static _Thread_local bool is_closing_spare;

static void hold(const char* moment)
{
  if (!rename(moment, "held")) {
    while (!access("held", F_OK)) {
      usleep(1000);
    }
  }
}

static bool is_watchdog(void)
{
  char thread[16] = "";
  prctl(PR_GET_NAME, thread);
  return !strcmp(thread, "luma-watchdog");
}

/// The server has let the client in, and libjack maps the port table.
void* mmap(void* start, size_t size, int protection, int flags, int fd, off_t offset)
{
  char link[32];
  char file[16] = "";
  snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
  if (size > 1000000 && readlink(link, file, sizeof(file)) > 0 &&
      !strncmp(file, "/dev/shm/jack-", 14)) {
    hold("joining");
  }
  return (void*)syscall(SYS_mmap, start, size, protection, flags, fd, offset);
}

/// A DSP that has faulted asks to leave the graph.
int jack_deactivate(void* client)
{
  if (is_watchdog()) {
    hold("deactivating");
  }
  int (*deactivate)(void*) = dlsym(dlopen("libjack.so.0", RTLD_NOW), "jack_deactivate");
  return deactivate(client);
}

/// The wire agent is told of a change, in libjack's thread.
int eventfd_write(int fd, eventfd_t value)
{
  char name[16] = "";
  FILE* comm = access("noticing", F_OK) ? NULL : fopen("/proc/self/comm", "r");
  if (comm && fgets(name, sizeof(name), comm) && !fclose(comm) && !strcmp(name, "luma-wires\n")) {
    hold("noticing");
  }
  return write(fd, &value, sizeof(value)) < 0 ? -1 : 0;
}

/// It has hung up, and is about to end itself.
int raise(int number)
{
  hold("ending");
  return (int)syscall(SYS_tgkill, getpid(), syscall(SYS_gettid), number);
}

/// A DSP that has faulted hangs up, or libjack does once the server has let the client go.
int shutdown(int fd, int how)
{
  if (is_watchdog()) {
    hold("dying");
  }
  if (is_closing_spare) {
    hold("leaving");
  }
  return (int)syscall(SYS_shutdown, fd, how);
}

int jack_client_close(void* client)
{
  void* jack = dlopen("libjack.so.0", RTLD_NOW);
  const char* (*name_of)(void*) = dlsym(jack, "jack_get_client_name");
  int (*close_client)(void*) = dlsym(jack, "jack_client_close");
  is_closing_spare = strstr(name_of(client), ".spare");
  const int result = close_client(client);
  is_closing_spare = false;
  return result;
}
