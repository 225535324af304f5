// For a process that runs for weeks.
#pragma once

#include <malloc.h>

/// Gives the kernel the heap's free pages. By itself glibc gives back only those at the top. [main]
static inline void heap_trim(void)
{
  malloc_trim(0);
}
