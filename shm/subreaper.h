// Lets the supervisor be the parent of a process that the fork server made for it.
#pragma once

#include <stdbool.h>
#include <sys/prctl.h>

/// While it is on, a descendant whose parent ends becomes our child. Returns 0, or -1. [main]
static inline int subreaper_set(bool on)
{
  return prctl(PR_SET_CHILD_SUBREAPER, (unsigned long)on, 0UL, 0UL, 0UL);
}
