/* Preloaded into a process whose plugin must leave no mark outside it: a mirror, or a test.

   While it is on, a file that is opened for writing becomes one in memory, and calls that change
   folders or send to the network succeed and do nothing. It stops a plugin that means well from
   doing a thing twice. It is no sandbox. All of these are for any thread.

   Under `check` such a file is a copy in a folder of ours, where the plugin finds it again. */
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

#define DIVERT_VARIABLE "LUMA_DIVERT_WRITES"

static _Atomic bool is_on;
static char own_folders[2][PATH_MAX];
static char copies_folder[PATH_MAX];

/// The two folders stay open to writing. With NULL for both, all do.
EXPORT void write_blocker_set(const char* scratch, const char* runtime)
{
  if (scratch) {
    snprintf(own_folders[0], PATH_MAX, "%s", scratch);
    snprintf(own_folders[1], PATH_MAX, "%s", runtime);
  }
  is_on = scratch != NULL;
}

/// The folder must be below one of our own. The programs that the plugin starts inherit it.
EXPORT void write_blocker_divert(const char* folder)
{
  snprintf(copies_folder, PATH_MAX, "%s", folder);
  setenv(DIVERT_VARIABLE, folder, true);
}

__attribute__((constructor)) static void inherit(void)
{
  const char* folder = getenv(DIVERT_VARIABLE);
  if (folder) {
    snprintf(copies_folder, PATH_MAX, "%s", folder);
    write_blocker_set(folder, folder);
  }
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

typedef struct {
  char text[PATH_MAX];
} Path;

/// Where the copy of a file is or would be, with \ for each /. Empty if there can be none.
static Path copy_of(const char* path)
{
  Path copy = {""};
  const size_t start = strlen(copies_folder) + 1;
  if (start > 1 && is_blocked(path) && strlen(path) <= NAME_MAX && start + NAME_MAX < PATH_MAX) {
    stpcpy(stpcpy(stpcpy(copy.text, copies_folder), "/"), path);
    for (char* slash = copy.text + start; (slash = strchr(slash, '/'));) {
      *slash = '\\';
    }
  }
  return copy;
}

static bool exists(const Path* copy)
{
  return copy->text[0] && !syscall(SYS_faccessat, AT_FDCWD, copy->text, F_OK);
}

/// What to read for `path`. It lasts until this thread next asks.
static const char* newest(const char* path)
{
  if (!copies_folder[0]) {
    return path;
  }
  static _Thread_local __attribute__((tls_model("initial-exec"))) Path copy;
  copy = copy_of(path);
  return exists(&copy) ? copy.text : path;
}

static void copy_contents(int to, int from)
{
  struct stat status;
  if (!fstat(from, &status) && S_ISREG(status.st_mode)) {
    while (sendfile(to, from, NULL, INT_MAX) > 0) {
    }
  }
  close(from);
  lseek(to, 0, SEEK_SET);
}

static int open_copy(int folder, const char* path, const Path* copy, int flags)
{
  if (exists(copy)) {
    return (int)syscall(SYS_openat, AT_FDCWD, copy->text, flags, 0600);
  }
  const int real = (int)syscall(SYS_openat, folder, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (real < 0 && !(flags & O_CREAT)) {
    return -1;
  }
  const int file = (int)syscall(SYS_openat, AT_FDCWD, copy->text, O_RDWR | O_CREAT, 0600);
  if (real >= 0 && (flags & O_TRUNC)) {
    close(real);
  } else if (real >= 0) {
    copy_contents(file, real);
  }
  fcntl(file, F_SETFL, flags & O_APPEND);
  return file;
}

/// A file that is opened for reading too must still have what it held.
static int stand_in(int folder, const char* path, int flags)
{
  const Path diverted = copy_of(path);
  if (diverted.text[0] && !(flags & O_DIRECTORY)) {
    return open_copy(folder, path, &diverted, flags);
  }
  if ((flags & O_ACCMODE) != O_RDWR || (flags & (O_TRUNC | O_DIRECTORY))) {
    return file_in_memory();
  }

  const int real = (int)syscall(SYS_openat, folder, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (real < 0) {
    return flags & O_CREAT ? file_in_memory() : -1;
  }
  const int copy = file_in_memory();
  copy_contents(copy, real);
  fcntl(copy, F_SETFL, flags & O_APPEND);
  return copy;
}

static FILE* stream_stand_in(const char* path, const char* mode)
{
  const int flags = mode[0] == 'w' ? O_CREAT | O_TRUNC : mode[0] == 'a' ? O_CREAT | O_APPEND : 0;
  const int file = stand_in(AT_FDCWD, path, flags | (strchr(mode, '+') ? O_RDWR : O_WRONLY));
  return file < 0 ? NULL : fdopen(file, mode);
}

/// `tail` is how much of the template follows its XXXXXX.
static int temporary_stand_in(char* template, int tail)
{
  static atomic_uint count;
  char* digit = template + strlen(template) - tail;
  for (unsigned number = ++count, left = 6; left && digit > template; number /= 10, --left) {
    *--digit = (char)('0' + (number % 10));
  }
  return stand_in(AT_FDCWD, template, O_RDWR | O_CREAT | O_TRUNC);
}

static int rename_copy(const char* from, const char* to)
{
  const Path old = copy_of(from);
  const Path new = copy_of(to);
  if (exists(&old) && new.text[0]) {
    syscall(SYS_renameat2, AT_FDCWD, old.text, AT_FDCWD, new.text, 0);
  }
  return 0;
}

static int remove_copy(const char* path)
{
  const Path copy = copy_of(path);
  return exists(&copy) ? (int)syscall(SYS_unlinkat, AT_FDCWD, copy.text, 0) : 0;
}

#define BLOCK_OPEN(name, at, parameters, ...) \
  EXPORT int name parameters \
  { \
    FIND_NEXT(name) \
    FIND_MODE(flags) \
    const bool writes = (flags & O_ACCMODE) != O_RDONLY; \
    if (writes && is_blocked(path)) { \
      return stand_in(at, path, flags); \
    } \
    path = newest(path); \
    return next(__VA_ARGS__, flags, mode); \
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
BLOCK(int, __open_2, (const char* path, int flags), (newest(path), flags),
      (flags & O_ACCMODE) != O_RDONLY && is_blocked(path), stand_in(AT_FDCWD, path, flags))
BLOCK(int, __open64_2, (const char* path, int flags), (newest(path), flags),
      (flags & O_ACCMODE) != O_RDONLY && is_blocked(path), stand_in(AT_FDCWD, path, flags))
BLOCK(int, creat, (const char* path, mode_t mode), (path, mode),
      is_blocked(path), stand_in(AT_FDCWD, path, O_WRONLY | O_CREAT | O_TRUNC))
BLOCK(int, creat64, (const char* path, mode_t mode), (path, mode),
      is_blocked(path), stand_in(AT_FDCWD, path, O_WRONLY | O_CREAT | O_TRUNC))
BLOCK(FILE*, fopen, (const char* path, const char* mode), (newest(path), mode),
      is_written(path, mode), stream_stand_in(path, mode))
BLOCK(FILE*, fopen64, (const char* path, const char* mode), (newest(path), mode),
      is_written(path, mode), stream_stand_in(path, mode))
BLOCK(int, rename, (const char* from, const char* to), (from, to),
      is_blocked(from) || is_blocked(to), rename_copy(from, to))
BLOCK(int, renameat, (int old, const char* from, int new, const char* to), (old, from, new, to),
      is_blocked(from) || is_blocked(to), rename_copy(from, to))
BLOCK(int, mkstemp, (char* path), (path), is_blocked(path), temporary_stand_in(path, 0))
BLOCK(int, mkstemp64, (char* path), (path), is_blocked(path), temporary_stand_in(path, 0))
BLOCK(int, mkostemp, (char* path, int flags), (path, flags), is_blocked(path), temporary_stand_in(path, 0))
BLOCK(int, mkostemp64, (char* path, int flags), (path, flags), is_blocked(path), temporary_stand_in(path, 0))
BLOCK(int, mkstemps, (char* path, int tail), (path, tail), is_blocked(path), temporary_stand_in(path, tail))
BLOCK(FILE*, freopen, (const char* path, const char* mode, FILE* file), (newest(path), mode, file),
      is_written(path, mode), next("/dev/null", mode, file))
BLOCK(FILE*, freopen64, (const char* path, const char* mode, FILE* file), (newest(path), mode, file),
      is_written(path, mode), next("/dev/null", mode, file))
BLOCK(int, renameat2, (int old, const char* from, int new, const char* to, unsigned flags),
      (old, from, new, to, flags), is_blocked(from) || is_blocked(to), rename_copy(from, to))
BLOCK(int, link, (const char* from, const char* to), (from, to), is_blocked(to), 0)
BLOCK(int, symlink, (const char* from, const char* to), (from, to), is_blocked(to), 0)
BLOCK(int, chmod, (const char* path, mode_t mode), (path, mode), is_blocked(path), 0)
BLOCK(int, access, (const char* path, int mode), (newest(path), mode), false, 0)
BLOCK(int, stat, (const char* path, struct stat* status), (newest(path), status), false, 0)
BLOCK(int, stat64, (const char* path, struct stat64* status), (newest(path), status), false, 0)
BLOCK(int, mkdirat, (int folder, const char* path, mode_t mode), (folder, path, mode), is_blocked(path), 0)
BLOCK(int, mkdir, (const char* path, mode_t mode), (path, mode),
      is_blocked(path) && !is_below(own_folders[0], path), 0)
BLOCK(int, rmdir, (const char* path), (path), is_blocked(path), 0)
BLOCK(int, unlinkat, (int folder, const char* path, int flags), (folder, path, flags),
      is_blocked(path), 0)
BLOCK(int, unlink, (const char* path), (path), is_blocked(path), remove_copy(path))
BLOCK(int, remove, (const char* path), (path), is_blocked(path), remove_copy(path))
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
