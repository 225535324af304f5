// Memory for the audio thread, obtained beforehand.
#pragma once

#include <stddef.h>

/** Returns zeroed memory, aligned for any SIMD use, or ends the process.
    Its first megabyte is resident; the rest of a huge buffer costs nothing until it is used. [main]
 */
void* memory_reserve(size_t size);

/// Makes shared pages resident without writing to them. [main]
void memory_prefault(void* start, size_t size);

/// Keeps every page that is or gets used out of swap. Returns 0 or an errno. [main]
int memory_lock(void);

/** Takes every used chunk off the heap, so that malloc() hands out untouched pages for a while.
    Some plugins never set their filters' memory. They get away with it in a host that has only just
    started, but would begin with Python's leftovers here, and with a bang at every handover. [main]
 */
void* memory_hide_leftovers(void);
void memory_return_leftovers(void* leftovers); // [main]
