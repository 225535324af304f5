/* Preloaded into a process whose plugin must leave no mark outside it: a mirror, or a trial.

   While it is on, a file that is opened for writing becomes one in memory, and calls that change
   folders or send to the network succeed and do nothing. It stops a plugin that means well from
   doing a thing twice. It is no sandbox. All of these are for any thread. */
#include "../interpose.h"

#include <limits.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

static _Atomic bool is_on;
static char own_folders[2][PATH_MAX];

/// The two folders stay open to writing. With NULL for both, all do.
EXPORT void write_blocker_set(const char* scratch, const char* runtime)
{
  if (scratch) {
    snprintf(own_folders[0], PATH_MAX, "%s", scratch);
    snprintf(own_folders[1], PATH_MAX, "%s", runtime);
  }
  is_on = scratch != NULL;
}

static bool is_below(const char* path, const char* folder)
{
  const size_t length = strlen(folder);
  return !strncmp(path, folder, length) && (path[length] == '/' || !path[length]);
}

static bool is_blocked(const char* path)
{
  return is_on && path && !is_below(path, own_folders[0]) && !is_below(path, own_folders[1]) &&
         !is_below(path, "/dev/shm") && !is_below(path, "/dev/null") && !is_below(path, "/proc");
}

static int file_in_memory(void)
{
  return memfd_create("blocked", MFD_CLOEXEC);
}

/// A file that is opened for reading too must still have what it held.
static int stand_in(int folder, const char* path, int flags)
{
  if ((flags & O_ACCMODE) != O_RDWR || (flags & (O_TRUNC | O_DIRECTORY))) {
    return file_in_memory();
  }

  const int real = (int)syscall(SYS_openat, folder, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (real < 0) {
    return flags & O_CREAT ? file_in_memory() : -1;
  }
  const int copy = file_in_memory();
  struct stat status;
  if (!fstat(real, &status) && S_ISREG(status.st_mode)) {
    while (sendfile(copy, real, NULL, INT_MAX) > 0) {
    }
  }
  close(real);
  lseek(copy, 0, SEEK_SET);
  fcntl(copy, F_SETFL, flags & O_APPEND);
  return copy;
}

static FILE* stream_stand_in(const char* path, const char* mode)
{
  const int flags = mode[0] == 'w' ? O_TRUNC : mode[0] == 'a' ? O_CREAT | O_APPEND : 0;
  const int file = stand_in(AT_FDCWD, path, flags | (strchr(mode, '+') ? O_RDWR : O_WRONLY));
  return file < 0 ? NULL : fdopen(file, mode);
}

#define BLOCK_OPEN(name, at, parameters, ...) \
  EXPORT int name parameters \
  { \
    FIND_NEXT(name) \
    FIND_MODE(flags) \
    const bool writes = (flags & O_ACCMODE) != O_RDONLY; \
    return writes && is_blocked(path) ? stand_in(at, path, flags) \
                                      : next(__VA_ARGS__, flags, mode); \
  }

BLOCK_OPEN(open, AT_FDCWD, (const char* path, int flags, ...), path)
BLOCK_OPEN(open64, AT_FDCWD, (const char* path, int flags, ...), path)
BLOCK_OPEN(openat, folder, (int folder, const char* path, int flags, ...), folder, path)
BLOCK_OPEN(openat64, folder, (int folder, const char* path, int flags, ...), folder, path)

/// `instead` is the result if `condition` holds.
#define BLOCK(type, name, parameters, arguments, condition, instead) \
  EXPORT type name parameters \
  { \
    FIND_NEXT(name) \
    return (condition) ? (instead) : next arguments; \
  }

static bool is_written(const char* path, const char* mode)
{
  return strpbrk(mode, "wa+") && is_blocked(path);
}

static bool is_network(int socket)
{
  int domain = 0;
  return is_on && !getsockopt(socket, SOL_SOCKET, SO_DOMAIN, &domain, &(socklen_t){sizeof(int)}) &&
         (domain == AF_INET || domain == AF_INET6);
}

static ssize_t size_of(const struct iovec* parts, size_t count)
{
  size_t size = 0;
  for (size_t i = 0; i < count; ++i) {
    size += parts[i].iov_len;
  }
  return (ssize_t)size;
}

// clang-format off
int __open_2(const char* path, int flags); // What open() becomes under _FORTIFY_SOURCE
int __open64_2(const char* path, int flags);
BLOCK(int, __open_2, (const char* path, int flags), (path, flags),
      (flags & O_ACCMODE) != O_RDONLY && is_blocked(path), stand_in(AT_FDCWD, path, flags))
BLOCK(int, __open64_2, (const char* path, int flags), (path, flags),
      (flags & O_ACCMODE) != O_RDONLY && is_blocked(path), stand_in(AT_FDCWD, path, flags))
BLOCK(int, creat, (const char* path, mode_t mode), (path, mode), is_blocked(path), file_in_memory())
BLOCK(int, creat64, (const char* path, mode_t mode), (path, mode),
      is_blocked(path), file_in_memory())
BLOCK(FILE*, fopen, (const char* path, const char* mode), (path, mode),
      is_written(path, mode), stream_stand_in(path, mode))
BLOCK(FILE*, fopen64, (const char* path, const char* mode), (path, mode),
      is_written(path, mode), stream_stand_in(path, mode))
BLOCK(int, rename, (const char* from, const char* to), (from, to),
      is_blocked(from) || is_blocked(to), 0)
BLOCK(int, renameat, (int old, const char* from, int new, const char* to), (old, from, new, to),
      is_blocked(from) || is_blocked(to), 0)
BLOCK(int, mkstemp, (char* path), (path), is_blocked(path), file_in_memory())
BLOCK(int, mkstemp64, (char* path), (path), is_blocked(path), file_in_memory())
BLOCK(int, mkdir, (const char* path, mode_t mode), (path, mode),
      is_blocked(path) && !is_below(own_folders[0], path), 0)
BLOCK(int, rmdir, (const char* path), (path), is_blocked(path), 0)
BLOCK(int, unlinkat, (int folder, const char* path, int flags), (folder, path, flags),
      is_blocked(path), 0)
BLOCK(int, unlink, (const char* path), (path), is_blocked(path), 0)
BLOCK(int, remove, (const char* path), (path), is_blocked(path), 0)
BLOCK(int, truncate, (const char* path, off_t size), (path, size), is_blocked(path), 0)
BLOCK(int, truncate64, (const char* path, off64_t size), (path, size), is_blocked(path), 0)
BLOCK(ssize_t, send, (int socket, const void* data, size_t size, int flags),
      (socket, data, size, flags), is_network(socket), (ssize_t)size)
BLOCK(ssize_t, sendto,
      (int socket, const void* data, size_t size, int flags, __CONST_SOCKADDR_ARG to, socklen_t length),
      (socket, data, size, flags, to, length), is_network(socket), (ssize_t)size)
BLOCK(ssize_t, sendmsg, (int socket, const struct msghdr* message, int flags),
      (socket, message, flags), is_network(socket), size_of(message->msg_iov, message->msg_iovlen))
BLOCK(int, sendmmsg, (int socket, struct mmsghdr* messages, unsigned count, int flags),
      (socket, messages, count, flags), is_network(socket), (int)count)
BLOCK(ssize_t, write, (int file, const void* data, size_t size), (file, data, size),
      is_network(file), (ssize_t)size)
BLOCK(ssize_t, writev, (int file, const struct iovec* parts, int count), (file, parts, count),
      is_network(file), size_of(parts, (size_t)count))
// clang-format on
