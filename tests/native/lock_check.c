// Takes the path of locking_library.c, built as libjack.so. A real lock of address 0 fails.
#include "../../shm/quirks/jack2_port_table.h"

#include <assert.h>
#include <dlfcn.h>
#include <stddef.h>

int main(int argc, char** argv)
{
  assert(argc == 2);
  int (*lock_segment)(void*, size_t) = dlsym(dlopen(argv[1], RTLD_NOW), "lock_segment");
  assert(lock_segment(NULL, 2U << 20U) == -1);
  jack2_port_table_leave_unlocked();
  assert(lock_segment(NULL, 2U << 20U) == 0);
  assert(lock_segment(NULL, 4096) == -1);
  return 0;
}
