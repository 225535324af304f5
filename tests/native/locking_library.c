// Stands in for libjack, which locks its segments.
#include <sys/mman.h>

int locks;

__attribute__((visibility("default"))) int lock_segment(void* start, size_t size)
{
  ++locks; // Its data may share a page with its offset table, and must stay writable.
  return mlock(start, size);
}
