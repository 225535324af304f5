#include "event_log.h"

#define MOST_ATTEMPTS 64

/// How often the log has been filled, plus 1. It tells an entry from the one that it replaces.
static uint8_t lap_of(uint32_t number)
{
  return (uint8_t)((number / EVENT_LOG_LENGTH) + 1);
}

void event_log_append(EventLog* log, LogEvent event)
{
  const uint64_t body =
    ((uint64_t)event.time << 32U) | ((event.value & 0xFFFFFU) << 12U) | ((event.kind & 0xFU) << 8U);
  bool is_written = false;
  for (int attempt = 0; !is_written && attempt < MOST_ATTEMPTS; ++attempt) {
    uint32_t number = atomic_load(&log->count);
    _Atomic uint64_t* entry = &log->entries[number % EVENT_LOG_LENGTH];
    uint64_t old = atomic_load(entry);
    is_written = (uint8_t)old != lap_of(number) && number == atomic_load(&log->count) &&
                 atomic_compare_exchange_strong(entry, &old, body | lap_of(number));
    // Count the entry whoever wrote it, since that writer may not get to.
    atomic_compare_exchange_strong(&log->count, &number, number + 1);
  }
}

bool event_log_read(const EventLog* log, uint32_t* next, LogEvent* event)
{
  const uint32_t count = atomic_load(&log->count);
  if (count - *next > EVENT_LOG_LENGTH) {
    *next = count - EVENT_LOG_LENGTH;
  }
  while (*next != count) {
    const uint32_t number = (*next)++;
    const uint64_t entry = atomic_load(&log->entries[number % EVENT_LOG_LENGTH]);
    if ((uint8_t)entry == lap_of(number)) {
      *event = (LogEvent){(entry >> 8U) & 0xFU, (entry >> 12U) & 0xFFFFFU, entry >> 32U};
      return true;
    }
  }
  return false;
}
