// Lets the supervisor be the parent of a process that the fork server makes for it.
#pragma once

#include <stdbool.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/// While it is on, a descendant whose parent ends becomes our child. Returns 0, or -1. [main]
static inline int orphan_accept(bool on)
{
  return prctl(PR_SET_CHILD_SUBREAPER, (unsigned long)on, 0UL, 0UL, 0UL);
}

/** Like fork(), but the child leads a process group, and has lost its parent on our return.
    Only for a process with one thread. [main] */
static inline int orphan_fork(void)
{
  // Shared, because valgrind and qemu make a fork() of vfork().
  volatile pid_t* answer =
    mmap(NULL, sizeof(pid_t), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (answer == MAP_FAILED) {
    return -1;
  }
  *answer = -1;

  // The parent in between borrows our memory, since a second copy would double the time.
  const pid_t between = vfork();
  if (!between) {
    const pid_t child = fork();
    if (child) {
      setpgid(child, child);
      *answer = child;
      _exit(0);
    }
  } else if (between > 0) {
    waitpid(between, NULL, 0);
  }
  const pid_t result = between ? *answer : 0;
  munmap((void*)answer, sizeof(pid_t));
  return result;
}
