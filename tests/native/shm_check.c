/* Exercises shm/ under the sanitizers. Usage: shm_check threads|processes|model|noise SEED
   Exits with 0 if every check held. */
#include "../../shm/protocol.h"

#include <assert.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define PORTS 5000
#define RECORDS 100000
#define LARGEST 700
#define URIS 3000

static ControlBlock block;
static void* ui_memory;
static size_t ui_size;
static Urids urids;

static void* share(size_t size)
{
  return mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
}

static void set_up(uint32_t ring_capacity)
{
  const ControlBlockSizes sizes = control_block_sizes(PORTS, ring_capacity);
  PortsHeader* header = share(sizes.ports);
  header->port_count = PORTS;
  header->ring_capacity = ring_capacity;
  ui_size = sizes.ui;
  control_block_open(&block, header, ui_memory = share(sizes.ui));
  urids_open(&urids, share(sizeof(UridTable)), false);
}

/// Record n has a size and contents that follow from n alone.
static uint32_t make_record(uint32_t n, uint8_t* body)
{
  const uint32_t size = n * 2654435761U % LARGEST;
  for (uint32_t i = 0; i < size; ++i) {
    body[i] = (uint8_t)(n + (i * 7));
  }
  return size;
}

static bool write_record(uint32_t n)
{
  uint8_t body[LARGEST];
  return ring_write(&block.ui_to_dsp, n, body, make_record(n, body));
}

static void assert_is_record(const Record* record, const uint8_t* body)
{
  uint8_t expected[LARGEST];
  assert(record->size == make_record(record->tag, expected) &&
         !memcmp(body, expected, record->size));
}

static bool read_record(uint32_t n)
{
  uint8_t body[LARGEST];
  Record record;
  if (!ring_peek(&block.ui_to_dsp, &record)) {
    return false;
  }
  assert(record.tag == n && record.size < LARGEST && ring_take(&block.ui_to_dsp, &record, body));
  assert_is_record(&record, body);
  return true;
}

static void map_all(void)
{
  for (int i = 0; i < URIS; ++i) {
    char uri[32];
    snprintf(uri, sizeof(uri), "urn:%d", i);
    const LV2_URID urid = urids_map(&urids, uri);
    sched_yield();
    assert(!strcmp(urids_unmap(&urids, urid), uri) && urids_map(&urids, uri) == urid);
  }
}

static void* produce(void* unused)
{
  map_all();
  for (uint32_t n = 1; n <= RECORDS; ++n) {
    mailbox_put(&block.from_ui, n % PORTS, (float)n);
    mailbox_send(&block.from_ui);
    while (!write_record(n)) {
      sched_yield();
    }
  }
  return unused;
}

static void take_value(void* values, uint32_t control, float value)
{
  assert((uint32_t)value % PORTS == control && value >= ((float*)values)[control]);
  ((float*)values)[control] = value;
}

static void consume(void)
{
  static float values[PORTS];
  map_all();
  for (uint32_t n = 1; n <= RECORDS; ++n) {
    while (!read_record(n)) {
      sched_yield();
    }
    mailbox_collect(&block.from_ui, take_value, values);
  }
  for (uint32_t n = RECORDS; n > RECORDS - PORTS; --n) {
    assert(values[n % PORTS] == (float)n);
  }
}

/// The ring is larger than its hot part, so that rewinding is tried too.
static void follow_model(void)
{
  uint32_t written = 0;
  uint32_t read = 0;
  uint32_t refused = 0;
  for (int round = 0; round < 300; ++round) {
    for (int count = rand() % (round % 50 ? 400 : 20000); count > 0; --count) {
      const bool fitted = write_record(written);
      written += fitted;
      refused += !fitted;
    }
    for (int count = rand() % 2 ? INT32_MAX : rand() % 400; count > 0 && read_record(read);
         --count) {
      ++read;
    }
  }
  while (read_record(read)) {
    ++read;
  }
  assert(read == written && refused > 0 && refused == block.ui_to_dsp.producer->lost);
}

static void refuse_value(void* unused, uint32_t control, float value)
{
  (void)unused, (void)control, (void)value;
  abort();
}

/// Whatever the UI writes, only records that it really sent come out, and the ring recovers.
static void endure_noise(void)
{
  const Ring* ring = &block.ui_to_dsp;
  uint8_t* body = malloc(ring->capacity);
  uint32_t whole = 0;
  for (uint32_t n = 0; n < 20000; ++n) {
    ring_rejoin(ring, ring->producer);
    write_record(n);
    uint8_t* target = n % 2 ? (uint8_t*)ring->producer : ui_memory;
    const size_t room = ui_size - (size_t)(target - (uint8_t*)ui_memory);
    for (int count = rand() % 3 * (rand() % 5); count > 0; --count) {
      target[(size_t)rand() % (n % 8 == 1 ? 8 : room)] = (uint8_t)rand();
    }
    mailbox_collect(&block.from_ui, refuse_value, NULL);
    for (Record record; ring_peek(ring, &record);) {
      if (ring_take(ring, &record, body)) {
        assert_is_record(&record, body);
        ++whole;
      }
    }
  }
  mailbox_collect_all(&block.from_ui, refuse_value, NULL);
  assert(whole > 10000 && ring->consumer->lost > 0);
  free(body);
}

int main(int argc, char** argv)
{
  assert(argc == 3);
  srand((unsigned)atoi(argv[2]));
  set_up(strcmp(argv[1], "model") ? 4096 : 3 * RING_HOT_BYTES / 2);
  if (!strcmp(argv[1], "threads")) {
    pthread_t producer;
    pthread_create(&producer, NULL, produce, NULL);
    consume();
    return pthread_join(producer, NULL);
  }
  if (!strcmp(argv[1], "processes")) {
    int status = 0;
    if (fork() == 0) {
      _exit(produce(NULL) != NULL);
    }
    consume();
    return wait(&status) < 0 || status;
  }
  (strcmp(argv[1], "model") ? endure_noise : follow_model)();
  return 0;
}
