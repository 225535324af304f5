// All of these are for any thread.
#include "../interpose.h"

#include "call_watch.h"

#include <dirent.h>
#include <errno.h>
#include <malloc.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <threads.h>
#include <time.h>
#include <unistd.h>

static const CallWatcher* watcher;
/// The default model would call malloc().
static _Thread_local __attribute__((tls_model("initial-exec"))) unsigned depth;

static void enter(CallKind kind, const char* function)
{
  if (!depth++ && watcher) {
    watcher->on_call(kind, function);
  }
}

static void on_allocated(const volatile void* memory, size_t size)
{
  if (memory && watcher) {
    watcher->on_allocated((const void*)memory, size);
  }
}

static void on_freed(const volatile void* memory)
{
  if (memory && watcher) {
    watcher->on_freed((const void*)memory);
  }
}

// dlsym() allocates, so the allocator is reached by glibc's other names for it.
void* __libc_malloc(size_t size);
void* __libc_calloc(size_t count, size_t size);
void* __libc_realloc(void* memory, size_t size);
void* __libc_memalign(size_t alignment, size_t size);
void __libc_free(void* memory);

#define WATCH_ALLOCATOR(name, parameters, allocation, bytes) \
  EXPORT void* name parameters \
  { \
    enter(CALL_ALLOCATES, #name); \
    void* result = allocation; \
    on_allocated(result, bytes); \
    --depth; \
    return result; \
  }

// clang-format off
WATCH_ALLOCATOR(malloc, (size_t size), __libc_malloc(size), size)
WATCH_ALLOCATOR(calloc, (size_t count, size_t size), __libc_calloc(count, size), count * size)
WATCH_ALLOCATOR(realloc, (void* old, size_t size), (on_freed(old), __libc_realloc(old, size)), size)
WATCH_ALLOCATOR(memalign, (size_t to, size_t size), __libc_memalign(to, size), size)
WATCH_ALLOCATOR(aligned_alloc, (size_t to, size_t size), __libc_memalign(to, size), size)
// clang-format on

EXPORT int posix_memalign(void** result, size_t alignment, size_t size)
{
  FIND_NEXT(posix_memalign)
  enter(CALL_ALLOCATES, "posix_memalign");
  const int error = next(result, alignment, size);
  on_allocated(error ? NULL : *result, size);
  --depth;
  return error;
}

EXPORT void free(void* memory)
{
  if (memory) {
    enter(CALL_ALLOCATES, "free");
    on_freed(memory);
    __libc_free(memory);
    --depth;
  }
}

// AddressSanitizer's allocator stands in front of ours, but has hooks.
__attribute__((weak)) int
__sanitizer_install_malloc_and_free_hooks(void (*on_malloc)(const volatile void*, size_t),
                                          void (*on_free)(const volatile void*));

static void on_sanitizer_malloc(const volatile void* memory, size_t size)
{
  enter(CALL_ALLOCATES, "malloc");
  on_allocated(memory, size);
  --depth;
}

static void on_sanitizer_free(const volatile void* memory)
{
  enter(CALL_ALLOCATES, "free");
  on_freed(memory);
  --depth;
}

EXPORT void call_watch_set(const CallWatcher* new_watcher)
{
  if (!watcher && __sanitizer_install_malloc_and_free_hooks) {
    __sanitizer_install_malloc_and_free_hooks(on_sanitizer_malloc, on_sanitizer_free);
  }
  watcher = new_watcher;
}

EXPORT time_t time(time_t* result)
{
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  now.tv_sec += watcher ? watcher->time_shift : 0;
  return result ? *result = now.tv_sec : now.tv_sec;
}

EXPORT void perror(const char* text)
{
  FIND_NEXT(perror)
  const int error = errno;
  enter(CALL_DOES_IO, "perror");
  errno = error;
  next(text);
  --depth;
}

#define PASS_ON(kind, shown, call) \
  enter(kind, shown); \
  const __typeof__(call) result = call; \
  --depth; \
  return result;

#define WATCH(kind, type, name, parameters, arguments) \
  EXPORT type name parameters \
  { \
    FIND_NEXT(name) \
    PASS_ON(kind, #name, next arguments) \
  }

#define WATCH_OPEN(name, parameters, ...) \
  EXPORT int name parameters \
  { \
    FIND_NEXT(name) \
    FIND_MODE(flags) \
    PASS_ON(CALL_DOES_IO, #name, next(__VA_ARGS__, flags, mode)) \
  }

/// `call` passes on `rest`, the arguments after `format`.
#define WATCH_PRINT(name, shown, parameters, call) \
  EXPORT int name parameters \
  { \
    va_list rest; \
    va_start(rest, format); \
    enter(CALL_DOES_IO, shown); \
    const int result = call; \
    --depth; \
    va_end(rest); \
    return result; \
  }

// clang-format off
WATCH(CALL_ALLOCATES, void*, mmap, (void* at, size_t size, int access, int flags, int file, off_t offset),
      (at, size, access, flags, file, offset))
WATCH(CALL_ALLOCATES, void*, mmap64, (void* at, size_t size, int access, int flags, int file, off64_t offset),
      (at, size, access, flags, file, offset))
WATCH(CALL_ALLOCATES, int, munmap, (void* at, size_t size), (at, size))
WATCH(CALL_ALLOCATES, int, pthread_create,
      (pthread_t* thread, const pthread_attr_t* how, void* (*start)(void*), void* context),
      (thread, how, start, context))

WATCH(CALL_LOCKS, int, pthread_mutex_lock, (pthread_mutex_t* lock), (lock))
WATCH(CALL_LOCKS, int, pthread_mutex_timedlock, (pthread_mutex_t* lock, const struct timespec* end), (lock, end))
WATCH(CALL_LOCKS, int, pthread_mutex_clocklock,
      (pthread_mutex_t* lock, clockid_t clock, const struct timespec* end), (lock, clock, end))
WATCH(CALL_LOCKS, int, mtx_lock, (mtx_t* lock), (lock))
WATCH(CALL_LOCKS, int, pthread_rwlock_rdlock, (pthread_rwlock_t* lock), (lock))
WATCH(CALL_LOCKS, int, pthread_rwlock_wrlock, (pthread_rwlock_t* lock), (lock))
WATCH(CALL_LOCKS, int, pthread_spin_lock, (pthread_spinlock_t* lock), (lock))
WATCH(CALL_LOCKS, int, pthread_join, (pthread_t thread, void** value), (thread, value))
WATCH(CALL_LOCKS, int, sem_wait, (sem_t* semaphore), (semaphore))
WATCH(CALL_LOCKS, int, sem_timedwait, (sem_t* semaphore, const struct timespec* end), (semaphore, end))
// A condition variable shows by its mutex. Its own functions have two versions, which dlsym() confuses.

WATCH(CALL_SLEEPS, unsigned, sleep, (unsigned seconds), (seconds))
WATCH(CALL_SLEEPS, int, usleep, (useconds_t length), (length))
WATCH(CALL_SLEEPS, int, nanosleep, (const struct timespec* length, struct timespec* left), (length, left))
WATCH(CALL_SLEEPS, int, clock_nanosleep,
      (clockid_t clock, int flags, const struct timespec* length, struct timespec* left),
      (clock, flags, length, left))
WATCH(CALL_SLEEPS, int, thrd_sleep, (const struct timespec* length, struct timespec* left), (length, left))
WATCH(CALL_SLEEPS, int, epoll_wait, (int set, struct epoll_event* events, int count, int length),
      (set, events, count, length))
WATCH(CALL_SLEEPS, int, sched_yield, (void), ())
WATCH(CALL_SLEEPS, int, poll, (struct pollfd* files, nfds_t count, int length), (files, count, length))
WATCH(CALL_SLEEPS, int, select, (int count, fd_set* in, fd_set* out, fd_set* bad, struct timeval* length),
      (count, in, out, bad, length))

WATCH_OPEN(open, (const char* path, int flags, ...), path)
WATCH_OPEN(open64, (const char* path, int flags, ...), path)
WATCH_OPEN(openat, (int folder, const char* path, int flags, ...), folder, path)
WATCH_OPEN(openat64, (int folder, const char* path, int flags, ...), folder, path)
WATCH(CALL_DOES_IO, int, close, (int file), (file))
WATCH(CALL_DOES_IO, int, fsync, (int file), (file))
WATCH(CALL_DOES_IO, ssize_t, read, (int file, void* data, size_t size), (file, data, size))
WATCH(CALL_DOES_IO, ssize_t, write, (int file, const void* data, size_t size), (file, data, size))
WATCH(CALL_DOES_IO, ssize_t, writev, (int file, const struct iovec* parts, int count), (file, parts, count))
WATCH(CALL_DOES_IO, ssize_t, send, (int to, const void* data, size_t size, int flags), (to, data, size, flags))
WATCH(CALL_DOES_IO, ssize_t, sendto,
      (int by, const void* data, size_t size, int flags, __CONST_SOCKADDR_ARG to, socklen_t length),
      (by, data, size, flags, to, length))
WATCH(CALL_DOES_IO, ssize_t, recv, (int from, void* data, size_t size, int flags), (from, data, size, flags))
WATCH(CALL_DOES_IO, ssize_t, recvfrom,
      (int by, void* data, size_t size, int flags, __SOCKADDR_ARG from, socklen_t* length),
      (by, data, size, flags, from, length))
WATCH(CALL_DOES_IO, ssize_t, recvmsg, (int from, struct msghdr* message, int flags), (from, message, flags))
WATCH(CALL_DOES_IO, ssize_t, pread, (int file, void* data, size_t size, off_t at), (file, data, size, at))
WATCH(CALL_DOES_IO, ssize_t, pread64, (int file, void* data, size_t size, off64_t at), (file, data, size, at))
WATCH(CALL_DOES_IO, ssize_t, pwrite, (int file, const void* data, size_t size, off_t at), (file, data, size, at))
WATCH(CALL_DOES_IO, ssize_t, pwrite64, (int file, const void* data, size_t size, off64_t at), (file, data, size, at))
WATCH(CALL_DOES_IO, off_t, lseek, (int file, off_t to, int from), (file, to, from))
WATCH(CALL_DOES_IO, off64_t, lseek64, (int file, off64_t to, int from), (file, to, from))
WATCH(CALL_DOES_IO, int, access, (const char* path, int mode), (path, mode))
WATCH(CALL_DOES_IO, int, stat, (const char* path, struct stat* status), (path, status))
WATCH(CALL_DOES_IO, int, stat64, (const char* path, struct stat64* status), (path, status))
WATCH(CALL_DOES_IO, int, mkdir, (const char* path, mode_t mode), (path, mode))
WATCH(CALL_DOES_IO, int, unlink, (const char* path), (path))
WATCH(CALL_DOES_IO, int, system, (const char* command), (command))
WATCH(CALL_DOES_IO, DIR*, opendir, (const char* path), (path))
WATCH(CALL_DOES_IO, FILE*, fopen, (const char* path, const char* mode), (path, mode))
WATCH(CALL_DOES_IO, FILE*, fopen64, (const char* path, const char* mode), (path, mode))
WATCH(CALL_DOES_IO, int, fclose, (FILE* file), (file))
WATCH(CALL_DOES_IO, int, fflush, (FILE* file), (file))
WATCH(CALL_DOES_IO, size_t, fread, (void* data, size_t size, size_t count, FILE* file), (data, size, count, file))
WATCH(CALL_DOES_IO, size_t, fwrite, (const void* data, size_t size, size_t count, FILE* file), (data, size, count, file))
WATCH(CALL_DOES_IO, char*, fgets, (char* text, int size, FILE* file), (text, size, file))
WATCH(CALL_DOES_IO, int, fgetc, (FILE* file), (file))
WATCH(CALL_DOES_IO, int, getc, (FILE* file), (file))
WATCH(CALL_DOES_IO, ssize_t, getline, (char** text, size_t* size, FILE* file), (text, size, file))
WATCH(CALL_DOES_IO, int, fseek, (FILE* file, long to, int from), (file, to, from))
WATCH(CALL_DOES_IO, int, fputs, (const char* text, FILE* file), (text, file))
WATCH(CALL_DOES_IO, int, fputc, (int letter, FILE* file), (letter, file))
WATCH(CALL_DOES_IO, int, putc, (int letter, FILE* file), (letter, file))
WATCH(CALL_DOES_IO, int, putchar, (int letter), (letter))
WATCH(CALL_DOES_IO, int, puts, (const char* text), (text))
WATCH(CALL_DOES_IO, int, vfprintf, (FILE* file, const char* format, va_list rest), (file, format, rest))
WATCH(CALL_DOES_IO, int, vprintf, (const char* format, va_list rest), (format, rest))
WATCH_PRINT(printf, "printf", (const char* format, ...), vfprintf(stdout, format, rest))
WATCH_PRINT(fprintf, "fprintf", (FILE* file, const char* format, ...), vfprintf(file, format, rest))
WATCH_PRINT(dprintf, "dprintf", (int file, const char* format, ...), vdprintf(file, format, rest))
WATCH_PRINT(__isoc99_fscanf, "fscanf", (FILE* file, const char* format, ...), vfscanf(file, format, rest))

// What some of those become under _FORTIFY_SOURCE
int __open_2(const char* path, int flags);
int __open64_2(const char* path, int flags);
int __vfprintf_chk(FILE* file, int level, const char* format, va_list rest);
ssize_t __read_chk(int file, void* data, size_t size, size_t room);
size_t __fread_chk(void* data, size_t room, size_t size, size_t count, FILE* file);
WATCH(CALL_DOES_IO, ssize_t, __read_chk, (int file, void* data, size_t size, size_t room), (file, data, size, room))
WATCH(CALL_DOES_IO, size_t, __fread_chk, (void* data, size_t room, size_t size, size_t count, FILE* file),
      (data, room, size, count, file))
WATCH(CALL_DOES_IO, int, __open_2, (const char* path, int flags), (path, flags))
WATCH(CALL_DOES_IO, int, __open64_2, (const char* path, int flags), (path, flags))
WATCH(CALL_DOES_IO, int, __vfprintf_chk, (FILE* file, int level, const char* format, va_list rest),
      (file, level, format, rest))
WATCH_PRINT(__printf_chk, "printf", (int level, const char* format, ...),
            __vfprintf_chk(stdout, level, format, rest))
WATCH_PRINT(__fprintf_chk, "fprintf", (FILE* file, int level, const char* format, ...),
            __vfprintf_chk(file, level, format, rest))
// clang-format on
