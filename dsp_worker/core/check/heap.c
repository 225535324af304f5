#include "heap.h"

#include "../context.h"
#include "../memory.h"
#include "logbook.h"

#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define BUCKETS 16381
/// Any more that are held at once go uncounted.
#define MAX_ENTRIES (1U << 16U)

/// Each takes some microseconds, and a plugin may allocate for every sample.
#define MAX_BACKTRACES 20000
#define SIZE_CLASSES 4093

typedef struct Entry {
  struct Entry* next;
  const void* memory;
  size_t size;
  const char* call;
} Entry;

// Made beforehand, since they are used inside malloc().
static Entry** buckets;
static Entry* entries;
static Backtrace* backtraces;
static uint32_t entries_used;
static Entry* free_entries;
static _Atomic uint32_t held;
static _Atomic bool is_open;
static bool takes_backtraces;
static _Atomic int backtraces_left;
static bool was_lost[SIZE_CLASSES];
static atomic_flag is_locked = ATOMIC_FLAG_INIT;
static THREAD_LOCAL bool is_unwinding;

/// Not by the C library's locks, which are watched.
static void lock(void)
{
  while (atomic_flag_test_and_set(&is_locked)) {
    syscall(SYS_sched_yield);
  }
}

static void unlock(void)
{
  atomic_flag_clear(&is_locked);
}

static Entry** bucket_of(const void* memory)
{
  return &buckets[(uintptr_t)memory % BUCKETS];
}

void heap_open_account(bool with_backtraces)
{
  if (!buckets) {
    buckets = memory_reserve(BUCKETS * sizeof(Entry*));
    entries = memory_reserve(MAX_ENTRIES * sizeof(Entry));
    backtraces = memory_reserve(MAX_ENTRIES * sizeof(Backtrace));
  }
  lock();
  for (const Entry* entry = entries; entry < entries + entries_used; ++entry) {
    was_lost[entry->size % SIZE_CLASSES] |= entry->memory != NULL;
  }
  backtraces_left = MAX_BACKTRACES;
  memset(buckets, 0, BUCKETS * sizeof(Entry*));
  held = entries_used = 0;
  free_entries = NULL;
  takes_backtraces = with_backtraces;
  is_open = true;
  unlock();
}

void heap_close_account(void)
{
  is_open = false;
}

bool heap_is_settled(void)
{
  return !held;
}

void heap_log_leaks(void)
{
  lock();
  // In the order of allocation, more or less, and not of addresses, so that results repeat.
  for (const Entry* entry = entries; entry < entries + entries_used; ++entry) {
    if (entry->memory && takes_backtraces) {
      Sighting leak = {.kind = SAW_LEAK, .amount = (int64_t)entry->size};
      leak.backtrace = backtraces[entry - entries];
      strncpy(leak.call, entry->call, sizeof(leak.call) - 1);
      logbook_add(&leak);
    }
  }
  unlock();
}

static Entry* take_entry(void)
{
  Entry* entry = free_entries;
  if (entry) {
    free_entries = entry->next;
    return entry;
  }
  return entries_used < MAX_ENTRIES ? &entries[entries_used++] : NULL;
}

void heap_on_allocated(const void* memory, size_t size)
{
  if (!is_open || !current_call || is_unwinding) {
    return;
  }
  Backtrace backtrace = {0};
  if (takes_backtraces) {
    if (!was_lost[size % SIZE_CLASSES] || --backtraces_left < 0) {
      return;
    }
    is_unwinding = true;
    backtrace_take(&backtrace);
    is_unwinding = false;
  }

  lock();
  Entry* entry = take_entry();
  if (entry) {
    *entry = (Entry){*bucket_of(memory), memory, size, current_call};
    *bucket_of(memory) = entry;
    if (takes_backtraces) {
      backtraces[entry - entries] = backtrace;
    }
    ++held;
  }
  unlock();
}

void heap_on_freed(const void* memory)
{
  if (!held) {
    return;
  }
  lock();
  Entry** link = bucket_of(memory);
  while (*link && (*link)->memory != memory) {
    link = &(*link)->next;
  }
  Entry* entry = *link;
  if (entry) {
    *link = entry->next;
    *entry = (Entry){.next = free_entries};
    free_entries = entry;
    --held;
  }
  unlock();
}
