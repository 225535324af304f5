#include "memory.h"

#include <errno.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#ifndef MADV_POPULATE_WRITE // Older C libraries lack the name.
#  define MADV_POPULATE_WRITE 23
#endif

#define ALIGNMENT 64
#define RESIDENT_BYTES (1U << 20U)
#define SMALLEST_PAGE 4096
#define LARGEST_CACHED_CHUNK 1032 // glibc keeps a list of freed chunks for each size up to this.
#define CHUNK_SIZE_STEP (2 * (int)sizeof(size_t))
#define MOST_LEFTOVERS 65536 // Another allocator, such as a sanitizer's, might never run out.

void* memory_reserve(size_t size)
{
  // calloc leaves fresh pages untouched, which no aligned allocator does.
  uint8_t* memory = calloc(1, size + ALIGNMENT);
  if (!memory) {
    fprintf(stderr, "out of memory for a buffer of %zu bytes\n", size);
    _exit(1);
  }
  memory += -(uintptr_t)memory % ALIGNMENT;
  for (size_t offset = 0; offset < size && offset < RESIDENT_BYTES; offset += SMALLEST_PAGE) {
    ((volatile uint8_t*)memory)[offset] = 0;
  }
  return memory;
}

void memory_prefault(void* start, size_t size)
{
  // Kernels before 5.14 refuse, and then the pages come when they are first used.
  const uintptr_t slack = (uintptr_t)start % (uintptr_t)sysconf(_SC_PAGESIZE);
  madvise((uint8_t*)start - slack, size + slack, MADV_POPULATE_WRITE);
}

int memory_lock(void)
{
  // Under a limit, locking future pages would make the plugin's allocations fail once past it.
  struct rlimit limit = {0};
  getrlimit(RLIMIT_MEMLOCK, &limit);
  const bool unlimited = limit.rlim_cur == RLIM_INFINITY;
  return mlockall(MCL_CURRENT | MCL_ONFAULT | (unlimited ? MCL_FUTURE : 0)) ? errno : 0;
}

void* memory_hide_leftovers(void)
{
  const uintptr_t untouched = (uintptr_t)sbrk(0);
  void* chain = NULL;
  unsigned count = 0;
  for (int size = LARGEST_CACHED_CHUNK; size > 0; size -= CHUNK_SIZE_STEP) {
    void** chunk = NULL;
    while ((uintptr_t)chunk < untouched && count++ < MOST_LEFTOVERS &&
           (chunk = malloc((size_t)size))) {
      *chunk = chain;
      chain = chunk;
    }
  }
  return chain;
}

void memory_return_leftovers(void* leftovers)
{
  while (leftovers) {
    void* next = *(void**)leftovers;
    free(leftovers);
    leftovers = next;
  }
}
