#include "port_probe.h"

#include "../context.h"
#include "../memory.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define SPACING 64
/// Any larger mapping is address space set aside, as by a sanitizer.
#define LARGEST_MAPPING (1U << 31U)

typedef struct {
  uintptr_t first;
  uint32_t count;
  bool* found;
} Search;

static void search_words(const Search* search, const uintptr_t* words, size_t count)
{
  for (size_t i = 0; i < count; ++i) {
    const uintptr_t offset = words[i] - search->first;
    if (offset < (uintptr_t)search->count * SPACING && offset % SPACING == 0) {
      search->found[offset / SPACING] = true;
    }
  }
}

/// What was written a moment ago is resident, and most of a delay line is not.
static void search_resident_pages(const Search* search, uintptr_t start, uintptr_t end)
{
  const size_t page = (size_t)sysconf(_SC_PAGESIZE);
  unsigned char flags[512];
  for (size_t pages = 0; start < end; start += pages * page) {
    pages = (end - start) / page < sizeof(flags) ? (end - start) / page : sizeof(flags);
    const bool is_mapped = !mincore((void*)start, pages * page, flags);
    for (size_t i = 0; is_mapped && i < pages; ++i) {
      if (flags[i] & 1U) {
        search_words(search, (const uintptr_t*)(start + (i * page)), page / sizeof(uintptr_t));
      }
    }
  }
}

static bool search_process(const Search* search)
{
  FILE* maps = fopen("/proc/self/maps", "re");
  if (!maps) {
    return false;
  }
  for (char line[512]; fgets(line, sizeof(line), maps);) {
    uintptr_t start = 0;
    uintptr_t end = 0;
    char mode[5] = "";
    sscanf(line, "%" SCNxPTR "-%" SCNxPTR " %4s", &start, &end, mode);
    // Our own copies of the addresses are on the stack.
    if (!strcmp(mode, "rw-p") && !strstr(line, "[stack]") && end - start < LARGEST_MAPPING) {
      search_resident_pages(search, start, end);
    }
  }
  fclose(maps);
  return true;
}

bool lv2_probe_ports(const Runner* runner, bool* kept)
{
  const Lv2Plugin* plugin = runner->plugin;
  const uint32_t count = runner->ports->count;
  // With room for a plugin that clears a buffer as it is connected.
  const size_t room = runner->config.sequence_size + (runner->config.block_length * sizeof(float));
  uint8_t* first = (uint8_t*)memory_reserve(((count + 1) * SPACING) + room) + SPACING;

  for (uint32_t port = 0; port < count; ++port) {
    void* buffer = first + ((size_t)port * SPACING);
    PLUGIN_CALL("connect_port", plugin->descriptor->connect_port(plugin->instance, port, buffer));
  }
  const bool searched = search_process(&(Search){(uintptr_t)first, count, kept});
  lv2_connect_ports(runner);
  return searched;
}
