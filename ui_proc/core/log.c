#include "core.h"

#include <stdio.h>

static LV2_URID unwanted_type;

__attribute__((format(printf, 3, 0))) static int log_vprintf(LV2_Log_Handle handle, LV2_URID type,
                                                             const char* format, va_list arguments)
{
  (void)handle;
  return type == unwanted_type ? 0 : vfprintf(stderr, format, arguments);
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

LV2_Log_Log* log_open(LV2_URID unwanted)
{
  static LV2_Log_Log feature = {NULL, log_printf, log_vprintf};
  unwanted_type = unwanted;
  // What a UI printed just before it crashed is what its author wants to see.
  setvbuf(stdout, NULL, _IOLBF, 0);
  return &feature;
}
