// Python reads and writes shared memory with plain loads and stores, which ARM may reorder.
#pragma once

#include <stdatomic.h>

/// Others see all that we did before this, before anything that we do after it. [any]
static inline void memory_fence(void)
{
  atomic_thread_fence(memory_order_seq_cst);
}
