// One keyboard zone as a library, so that a test can play it with no server.
#include "../../dsp_worker/core/midi/zone.h"

#include <string.h>

float settings[ZONE_SETTING_COUNT];
static Zone zone = {.settings = settings};
static MidiRoutes saved;

static void collect(void* end, const uint8_t* message, uint32_t size)
{
  uint8_t** next = end;
  *(*next)++ = (uint8_t)size;
  memcpy(*next, message, size);
  *next += size;
}

/// Writes each message that comes out after its size, and returns how many bytes that makes.
long play(const uint8_t* message, uint32_t size, uint8_t* output)
{
  uint8_t* end = output;
  zone_route(&zone, message, size, collect, &end);
  zone_save(&zone, &saved);
  return end - output;
}

/// As a new process does, which has only what the last one saved.
void take_over(void)
{
  memset(&zone, 0xA5, sizeof(zone));
  zone.settings = settings;
  zone_load(&zone, &saved);
}

void start_afresh(void)
{
  memset(&saved, 0, sizeof(saved));
  take_over();
}
