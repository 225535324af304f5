#include "jack2_port_table.h"

#include <link.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/// Its other segments have a few pages each.
#define LARGEST_LOCK_BYTES (1U << 20U)

typedef int (*LockFunction)(const void* start, size_t size);

static int lock_unless_large(const void* start, size_t size)
{
  return size > LARGEST_LOCK_BYTES ? 0 : mlock(start, size);
}

static const ElfW(Phdr) *
  find_segment(const struct dl_phdr_info* library, uint32_t type, uint32_t flags)
{
  for (const ElfW(Phdr)* segment = library->dlpi_phdr;
       segment < library->dlpi_phdr + library->dlpi_phnum; ++segment) {
    if (segment->p_type == type && (segment->p_flags & flags) == flags) {
      return segment;
    }
  }
  return NULL;
}

/// The loader protects only those pages that lie wholly before the end of that segment.
static void redirect(const struct dl_phdr_info* library, LockFunction* slot)
{
  const size_t page_size = (size_t)sysconf(_SC_PAGESIZE);
  const uintptr_t page = (uintptr_t)slot / page_size * page_size;
  const ElfW(Phdr)* relro = find_segment(library, PT_GNU_RELRO, 0);
  const bool is_read_only =
    relro && page + page_size <= library->dlpi_addr + relro->p_vaddr + relro->p_memsz;
  if (!mprotect((void*)page, page_size, PROT_READ | PROT_WRITE)) {
    *slot = lock_unless_large;
    mprotect((void*)page, page_size, PROT_READ | (is_read_only ? 0 : PROT_WRITE));
  }
}

/// In its offset table. A function of ours named mlock would not do, since libc is searched first.
static int redirect_if_libjack(struct dl_phdr_info* library, size_t size, void* context)
{
  (void)size, (void)context;
  const ElfW(Phdr)* data = find_segment(library, PT_LOAD, PF_W);
  if (data && strstr(library->dlpi_name, "/libjack.so")) {
    const uintptr_t start = library->dlpi_addr + data->p_vaddr;
    LockFunction* slots = (LockFunction*)(start - (start % sizeof(LockFunction)));
    for (size_t i = 0; i < data->p_filesz / sizeof(LockFunction); ++i) {
      if (slots[i] == mlock) {
        redirect(library, &slots[i]);
      }
    }
  }
  return 0;
}

void jack2_port_table_leave_unlocked(void)
{
  dl_iterate_phdr(redirect_if_libjack, NULL);
}
