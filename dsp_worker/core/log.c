#include "log.h"

#include "../../shm/protocol.h"
#include "context.h"

#include <stdio.h>
#include <unistd.h>

#define LINE_BYTES 2048

static RingEnd producer;
static RingEnd consumer;
static uint8_t data[64U << 10U];
static const Ring deferred = {&producer, &consumer, data, sizeof(data)};

static void emit(const char* text, size_t size)
{
  // The pipe does not block, and a line that it has no room for is better lost than waited for.
  const ssize_t written = write(STDERR_FILENO, text, size);
  (void)written;
}

int log_write(const char* prefix, const char* format, va_list arguments)
{
  char line[LINE_BYTES];
  const int start = snprintf(line, sizeof(line), "%s", prefix);
  const int length = vsnprintf(line + start, sizeof(line) - (size_t)start, format, arguments);
  if (length <= 0) {
    return length;
  }

  uint32_t size = (uint32_t)start + (uint32_t)length;
  if (size >= sizeof(line)) {
    size = sizeof(line);
    line[size - 1] = '\n';
  }
  if (is_audio_thread) {
    ring_write(&deferred, 0, line, size);
  } else {
    emit(line, size);
  }
  return length;
}

void log_flush(void)
{
  char line[LINE_BYTES];
  for (Record record; ring_peek(&deferred, &record);) {
    if (ring_take(&deferred, &record, line)) {
      emit(line, record.size);
    }
  }
}
