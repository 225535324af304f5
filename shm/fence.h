// Python reads and writes shared memory with plain loads and stores; ARM may reorder or split them.
#pragma once

#include <stdatomic.h>
#include <stdint.h>

/// Others see all that we did before this, before anything that we do after it. [any]
static inline void memory_fence(void)
{
  atomic_thread_fence(memory_order_seq_cst);
}

/// In one piece, on a 32-bit processor too. [any]
static inline uint64_t load_whole(const void* counter)
{
  return atomic_load((const _Atomic uint64_t*)counter);
}
