#include "procfs.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FIELDS_FROM_STATE_TO_CPU 36

static bool read_text(const char* path, char* text, size_t size)
{
  const int fd = open(path, O_RDONLY | O_CLOEXEC);
  const ssize_t length = read(fd, text, size - 1);
  close(fd);
  text[length > 0 ? length : 0] = '\0';
  return length > 0;
}

ThreadStatus thread_status(pid_t id)
{
  char path[64];
  char stat[1024];
  snprintf(path, sizeof(path), "/proc/self/task/%d/stat", id);
  const char* field = read_text(path, stat, sizeof(stat)) ? strrchr(stat, ')') : NULL;
  if (!field || !(field = strchr(field, ' '))) {
    return (ThreadStatus){THREAD_ASLEEP, 0};
  }

  const char letter = field[1];
  for (int skipped = 0; field && skipped < FIELDS_FROM_STATE_TO_CPU; ++skipped) {
    field = strchr(field + 1, ' ');
  }
  return (ThreadStatus){letter == 'R'   ? THREAD_RUNNABLE
                        : letter == 'S' ? THREAD_ASLEEP
                                        : THREAD_HELD,
                        field ? atoi(field) : 0};
}

double thread_cpu_ms(pthread_t thread)
{
  clockid_t clock = 0;
  struct timespec used = {0};
  if (!pthread_getcpuclockid(thread, &clock)) {
    clock_gettime(clock, &used);
  }
  return ((double)used.tv_sec * 1e3) + ((double)used.tv_nsec / 1e6);
}

bool threads_are_all_asleep(void)
{
  // Not opendir(), which allocates: the thread that hangs may hold the heap's lock.
  alignas(struct dirent64) char entries[4096];
  const int folder = open("/proc/self/task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  bool asleep = true;
  for (ssize_t size = 0; asleep && (size = getdents64(folder, entries, sizeof(entries))) > 0;) {
    for (ssize_t offset = 0; asleep && offset < size;) {
      const struct dirent64* entry = (const struct dirent64*)(entries + offset);
      const pid_t id = atoi(entry->d_name);
      asleep = !id || id == gettid() || thread_status(id).state == THREAD_ASLEEP;
      offset += entry->d_reclen;
    }
  }
  close(folder);
  return asleep;
}

bool threads_are_traced(void)
{
  char status[4096];
  return read_text("/proc/self/status", status, sizeof(status)) &&
         !strstr(status, "\nTracerPid:\t0\n");
}
