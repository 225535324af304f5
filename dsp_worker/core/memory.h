// Memory for the audio thread, obtained beforehand.
#pragma once

#include <stddef.h>

/** Returns zeroed memory, aligned for any SIMD use, or ends the process.
    Its first megabyte is resident; the rest of a huge buffer costs nothing until it is used. */
void* memory_reserve(size_t size);

/// Makes shared pages resident without writing to them.
void memory_prefault(void* start, size_t size);

/// Keeps every page that is or gets used out of swap. Returns 0 or an errno.
int memory_lock(void);
