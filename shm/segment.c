#include "protocol.h"

#include <sys/mman.h>

_Static_assert(ATOMIC_LLONG_LOCK_FREE == 2 && ATOMIC_CHAR_LOCK_FREE == 2,
               "Shared memory needs atomics that take no lock. On ARM, build for ARMv7 or newer.");

void* segment_map(int fd, size_t size, bool writable)
{
  void* base = mmap(NULL, size, PROT_READ | (writable ? PROT_WRITE : 0), MAP_SHARED, fd, 0);
  return base == MAP_FAILED ? NULL : base;
}

void segment_unmap(void* base, size_t size)
{
  munmap(base, size);
}
