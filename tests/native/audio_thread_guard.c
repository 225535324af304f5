/* Preloaded into a DSP, notes in the file LUMA_TEST_GUARD_LOG each allocation, lock and sleep
   within JACK's process callback. The interpreter's lock is a mutex, so it counts too. */
// pkg-config: jack
#include <jack/jack.h>

#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static _Thread_local __attribute__((tls_model("initial-exec"))) bool in_callback;
static JackProcessCallback real_callback;
static int log_fd = -1;

static void note(const char* line)
{
  if (write(log_fd, line, strlen(line)) < 0) {
    abort();
  }
}

static int watched_callback(jack_nframes_t frames, void* context)
{
  static _Thread_local __attribute__((tls_model("initial-exec"))) bool announced;
  if (!announced) {
    announced = true;
    note("watching\n");
  }
  in_callback = true;
  const int result = real_callback(frames, context);
  in_callback = false;
  return result;
}

int jack_set_process_callback(jack_client_t* client, JackProcessCallback callback, void* context)
{
  __typeof__(&jack_set_process_callback) real =
    dlsym(dlopen("libjack.so.0", RTLD_NOW), "jack_set_process_callback");
  log_fd =
    log_fd < 0 ? open(getenv("LUMA_TEST_GUARD_LOG"), O_WRONLY | O_APPEND | O_CREAT, 0600) : log_fd;
  real_callback = callback;
  return real(client, watched_callback, context);
}

// dlsym() allocates, so the allocator is reached by its own second names.
#define FORBID_ALLOCATOR(type, name, parameters, arguments) \
  type __libc_##name parameters; \
  type name parameters \
  { \
    if (in_callback) { \
      note(#name "\n"); \
    } \
    return __libc_##name arguments; \
  }

#define FORBID(type, name, parameters, arguments) \
  type name parameters \
  { \
    static type(*real) parameters; \
    if (in_callback) { \
      note(#name "\n"); \
    } \
    real = real ? real : dlsym(RTLD_NEXT, #name); \
    return real arguments; \
  }

// clang-format off
FORBID_ALLOCATOR(void*, malloc, (size_t size), (size))
FORBID_ALLOCATOR(void*, calloc, (size_t count, size_t size), (count, size))
FORBID_ALLOCATOR(void*, realloc, (void* memory, size_t size), (memory, size))
FORBID_ALLOCATOR(void, free, (void* memory), (memory))
FORBID(int, posix_memalign, (void** memory, size_t to, size_t size), (memory, to, size))
FORBID(void*, aligned_alloc, (size_t to, size_t size), (to, size))
FORBID(int, pthread_mutex_lock, (pthread_mutex_t* mutex), (mutex))
FORBID(int, pthread_rwlock_rdlock, (pthread_rwlock_t* lock), (lock))
FORBID(int, pthread_rwlock_wrlock, (pthread_rwlock_t* lock), (lock))
FORBID(int, sem_wait, (sem_t* semaphore), (semaphore))
FORBID(int, usleep, (useconds_t time), (time))
FORBID(int, nanosleep, (const struct timespec* time, struct timespec* rest), (time, rest))
// clang-format on
