#include "tape.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#ifndef MADV_POPULATE_WRITE
#  define MADV_POPULATE_WRITE 23
#endif

#define LEAD_SECONDS 1

typedef struct {
  const Tape* tape;
  uint32_t start;
  uint32_t end;
} Request;

bool tape_init(Tape* tape, double rate)
{
  const uint32_t capacity = (uint32_t)(MAX_LOOP_SECONDS * rate);
  const uint32_t lead = (uint32_t)(LEAD_SECONDS * rate);
  void* memory = mmap(NULL, capacity * sizeof(Frame), PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) {
    return false;
  }
  memset(memory, 0, lead * sizeof(Frame));
  *tape = (Tape){memory, capacity, lead, lead};
  return true;
}

void tape_free(Tape* tape)
{
  if (tape->samples) {
    munmap((void*)tape->samples, tape->capacity * sizeof(Frame));
  }
}

void tape_look_ahead(Tape* tape, uint32_t length, const LV2_Worker_Schedule* schedule)
{
  if (!schedule || tape->prepared == tape->capacity || length + tape->lead <= tape->prepared) {
    return;
  }
  const uint32_t end = length + (2 * tape->lead);
  const Request request = {tape, tape->prepared, end < tape->capacity ? end : tape->capacity};
  if (!schedule->schedule_work(schedule->handle, sizeof(request), &request)) {
    tape->prepared = request.end;
  }
}

LV2_Worker_Status tape_work(uint32_t size, const void* data)
{
  Request request;
  if (size != sizeof(request)) {
    return LV2_WORKER_ERR_UNKNOWN;
  }
  memcpy(&request, data, size);

  // Unlike a write, this does no harm if the recording has got there first.
  const size_t page = (size_t)sysconf(_SC_PAGESIZE);
  const size_t start = request.start * sizeof(Frame) / page * page;
  const size_t end = request.end * sizeof(Frame);
  return madvise((char*)request.tape->samples + start, end - start, MADV_POPULATE_WRITE)
           ? LV2_WORKER_ERR_UNKNOWN
           : LV2_WORKER_SUCCESS;
}
