#include "guards.h"

#include "../context.h"
#include "logbook.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/// A multiple of any page size, and long enough for a plugin that takes one block for another.
#define GUARD_BYTES (64U << 10U)
#define PATTERN 0xA5
#define PATTERN_BYTES 128

/// In memory: a guard, `pages` that end with the buffer, and another guard.
typedef struct Buffer {
  struct Buffer* next;
  const Runner* runner;
  uint32_t port;
  uint8_t* pages;
  size_t pages_size;
  uint8_t* start;
  size_t size;
  bool is_lockable; ///< An input that the plugin has not written to yet
} Buffer;

static Buffer* buffers;

static size_t pattern_size(const Buffer* buffer)
{
  const size_t room = (size_t)(buffer->start - buffer->pages);
  return room < PATTERN_BYTES ? room : PATTERN_BYTES;
}

void* guards_reserve(Runner* runner, uint32_t port, size_t size)
{
  const PortSpec* spec = port == NO_PORT ? NULL : &runner->ports->specs[port];
  const size_t page = (size_t)sysconf(_SC_PAGESIZE);
  size += spec && spec->kind == PORT_ATOM ? -size % sizeof(uint64_t) : 0;
  const size_t pages_size = (size + page - 1) / page * page;
  uint8_t* mapping =
    mmap(NULL, pages_size + (2 * GUARD_BYTES), PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  Buffer* buffer = malloc(sizeof(Buffer));
  if (mapping == MAP_FAILED || !buffer) {
    fprintf(stderr, "out of memory for a buffer of %zu bytes\n", size);
    _exit(1);
  }

  *buffer = (Buffer){
    .next = buffers,
    .runner = runner,
    .port = port,
    .pages = mapping + GUARD_BYTES,
    .pages_size = pages_size,
    .start = mapping + GUARD_BYTES + pages_size - size,
    .size = size,
    .is_lockable = spec && (spec->flags & PORT_INPUT),
  };
  mprotect(buffer->pages, pages_size, PROT_READ | PROT_WRITE);
  memset(buffer->start - pattern_size(buffer), PATTERN, pattern_size(buffer));
  buffers = buffer;
  return buffer->start;
}

static void set_inputs(const Runner* runner, int access)
{
  for (const Buffer* buffer = buffers; buffer; buffer = buffer->next) {
    if (buffer->runner == runner && buffer->is_lockable) {
      mprotect(buffer->pages, buffer->pages_size, access);
    }
  }
}

void guards_lock_inputs(const Runner* runner)
{
  set_inputs(runner, PROT_READ);
}

void guards_unlock_inputs(const Runner* runner)
{
  set_inputs(runner, PROT_READ | PROT_WRITE);
}

void guards_check_patterns(const Runner* runner)
{
  for (const Buffer* buffer = buffers; buffer; buffer = buffer->next) {
    const int64_t count = buffer->runner == runner ? (int64_t)pattern_size(buffer) : 0;
    for (int64_t offset = -count; offset < 0; ++offset) {
      if (buffer->start[offset] != PATTERN) {
        logbook_add(&(Sighting){.kind = SAW_UNDERRUN, .port = buffer->port, .amount = offset});
        memset(buffer->start - count, PATTERN, (size_t)count);
      }
    }
  }
}

static void log_write(const Buffer* buffer, int64_t offset)
{
  const SightingKind kind = offset < 0                       ? SAW_UNDERRUN
                            : offset < (int64_t)buffer->size ? SAW_INPUT_WRITTEN
                                                             : SAW_OVERRUN;
  Sighting sighting = {.kind = kind, .port = buffer->port, .amount = offset, .by_signal = true};
  strncpy(sighting.call, current_call ? current_call : "", sizeof(sighting.call) - 1);
  backtrace_take(&sighting.backtrace);
  logbook_add(&sighting);
}

static bool allow_write(Buffer* buffer, const uint8_t* address)
{
  uint8_t* const after = buffer->pages + buffer->pages_size;
  if (address < buffer->pages || address >= after) {
    log_write(buffer, address - buffer->start);
    uint8_t* guard = address < after ? buffer->pages - GUARD_BYTES : after;
    return !mprotect(guard, GUARD_BYTES, PROT_READ | PROT_WRITE);
  }
  // Between its calls to the plugin, a format may have its own use for the inputs.
  if (current_call || gettid() != getpid()) {
    log_write(buffer, address - buffer->start);
    buffer->is_lockable = false;
  }
  return !mprotect(buffer->pages, buffer->pages_size, PROT_READ | PROT_WRITE);
}

bool guards_on_fault(const siginfo_t* info)
{
  // If the same address faults twice within a run, that is no write but a jump.
  static THREAD_LOCAL const uint8_t* last_address;
  static THREAD_LOCAL uint32_t last_pulse;
  const uint8_t* const address = info->si_addr;
  if (info->si_signo != SIGSEGV || info->si_code != SEGV_ACCERR ||
      (address == last_address && logbook->pulse == last_pulse)) {
    return false;
  }
  last_address = address;
  last_pulse = logbook->pulse;

  for (Buffer* buffer = buffers; buffer; buffer = buffer->next) {
    const uint8_t* const end = buffer->pages + buffer->pages_size + GUARD_BYTES;
    if (address >= buffer->pages - GUARD_BYTES && address < end) {
      return allow_write(buffer, address);
    }
  }
  return false;
}
