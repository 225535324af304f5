#include "log.h"

#include "../../shm/protocol.h"
#include "context.h"

#include <stdio.h>
#include <unistd.h>

#define LINE_BYTES 2048

static struct {
  LV2_URID error;
  LV2_URID warning;
  LV2_URID trace;
  bool tracing;
} levels;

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

__attribute__((format(printf, 3, 0))) static int log_vprintf(LV2_Log_Handle handle, LV2_URID type,
                                                             const char* format, va_list arguments)
{
  (void)handle;
  if (type == levels.trace && !levels.tracing) {
    return 0;
  }

  const char* prefix = type == levels.error     ? "error: "
                       : type == levels.warning ? "warning: "
                       : type == levels.trace   ? "trace: "
                                                : "";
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
  if (in_audio_context) {
    ring_write(&deferred, 0, line, size);
  } else {
    emit(line, size);
  }
  return length;
}

__attribute__((format(printf, 3, 4))) static int log_printf(LV2_Log_Handle handle, LV2_URID type,
                                                            const char* format, ...)
{
  va_list arguments;
  va_start(arguments, format);
  const int length = log_vprintf(handle, type, format, arguments);
  va_end(arguments);
  return length;
}

LV2_Log_Log* log_open(LV2_URID_Map* map, bool trace)
{
  static LV2_Log_Log feature = {NULL, log_printf, log_vprintf};
  levels.error = map->map(map->handle, LV2_LOG__Error);
  levels.warning = map->map(map->handle, LV2_LOG__Warning);
  levels.trace = map->map(map->handle, LV2_LOG__Trace);
  levels.tracing = trace;
  // What a plugin printed just before it crashed is what its author wants to see.
  setvbuf(stdout, NULL, _IOLBF, 0);
  return &feature;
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
