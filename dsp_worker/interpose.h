// For the libraries that are preloaded, whose functions stand in front of the C library's.
#pragma once

// With these, a header would give our functions other names, or bodies of its own.
#undef _FILE_OFFSET_BITS
#undef _TIME_BITS
#undef _FORTIFY_SOURCE

#include <dlfcn.h>
#include <fcntl.h>
#include <stdarg.h>

#define EXPORT __attribute__((visibility("default")))

/// Declares `next`, the function that this one stands in front of.
#define FIND_NEXT(name) \
  static _Atomic(__typeof__(name)*) next; \
  if (!next) { \
    next = dlsym(RTLD_NEXT, #name); \
  }

/// Declares `mode`, which follows the `flags` of an open() only if they can make a file.
#define FIND_MODE(flags) \
  va_list rest; \
  va_start(rest, flags); \
  const mode_t mode = \
    flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0; \
  va_end(rest);
