// For a process that runs for weeks.
#pragma once

#include <malloc.h>

/// Makes all threads share one heap. heap_trim() cannot shorten any but the first. [main]
static inline void heap_share(void)
{
  mallopt(M_ARENA_MAX, 1);
}

/// Gives the kernel the heap's free pages. By itself glibc gives back only those at the top. [main]
static inline void heap_trim(void)
{
  malloc_trim(0);
}
