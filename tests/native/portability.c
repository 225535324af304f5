/* What differs between processors. Usage: portability CHECK, or portability render PLUGIN.so,
   which takes raw mono floats on standard input. Exits with 0 if every check held. */
#include "../../dsp_worker/core/context.h"
#include "../../dsp_worker/core/fault.h"
#include "../../dsp_worker/core/lv2/plugin.h"
#include "../../dsp_worker/core/memory.h"
#include "../../dsp_worker/core/offline.h"

#include <assert.h>
#include <float.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define BLOCK 256
#define MOST_FRAMES 65536
#define BAD_ADDRESS 24
#define SMALL_FUNCTION_BYTES 64

static Urids urids;
static ProcessHealth health;
static volatile float smallest = FLT_MIN;
static volatile float result;

/// The ports are those of the fixture delay.lv2.
static Runner* new_runner(const PluginFormat* format, const char* binary)
{
  static const PortSpec specs[] = {
    {"in", PORT_AUDIO, PORT_INPUT, 0, 0, 0},
    {"out", PORT_AUDIO, 0, 0, 0, 0},
    {"frames", PORT_CONTROL, PORT_INPUT, 0, 60000, 100},
    {"latency", PORT_CONTROL, PORT_LATENCY, 0, 0, 0},
  };
  urids_open(&urids, memory_reserve(sizeof(UridTable)), false);
  const RunnerConfig config = {
    .format = format,
    .uri = "urn:luma-test:delay",
    .binary = binary,
    .bundle = "./",
    .scratch = ".",
    .map = &urids.map,
    .unmap = &urids.unmap,
    .sample_rate = 48000,
    .block_length = BLOCK,
  };
  return runner_new(&config, ports_new(specs, 4));
}

static void render(const char* binary)
{
  static float input[MOST_FRAMES];
  static float output[MOST_FRAMES];
  Runner* runner = new_runner(lv2_format(), binary);
  assert(runner_instantiate(runner));
  runner_activate(runner);
  const OfflineChunk chunk = {
    .input = input,
    .output = output,
    .input_channels = 1,
    .output_channels = 1,
    .frames = (uint32_t)fread(input, sizeof(float), MOST_FRAMES, stdin) / BLOCK * BLOCK,
    .channels = (const int32_t[]){0, 0, CHANNEL_NONE, CHANNEL_NONE},
    .events = &(OfflineEvent){.frame = 4 * BLOCK, .port = 2, .body = &(float){7}},
    .event_count = 1,
  };
  assert(offline_run(runner, &chunk) == 0 && runner_latency(runner) == 7);
  fwrite(output, sizeof(float), chunk.frames, stdout);
  fflush(stdout);
}

static bool halve_smallest(Runner* runner, uint32_t frames)
{
  (void)runner, (void)frames;
  result = smallest / 2;
  return false;
}

static bool is_result_zero(void)
{
  const float value = result;
  return !memcmp(&value, &(float){0}, sizeof(value));
}

static void check_flush_to_zero(void)
{
  halve_smallest(NULL, 0);
  assert(!is_result_zero());
  runner_run(new_runner(&(PluginFormat){.run = halve_smallest}, ""), BLOCK);
  assert(is_result_zero());
}

__attribute__((noinline)) static void write_to_nowhere(void)
{
  static volatile int* volatile nowhere = (int*)BAD_ADDRESS;
  *nowhere = 1;
}

__attribute__((noinline)) static void overflow_stack(void)
{
  volatile char frame[1024];
  frame[0] = 0;
  if (smallest) {
    overflow_stack();
  }
  result = frame[0];
}

static void do_nothing(void* unused)
{
  (void)unused;
}

/// The thread must come back to its recovery, and the backtrace reach the very instruction.
static void check_fault(void (*function)(void))
{
  fault_install(&health, eventfd(0, 0));
  static Recovery recovery = {.on_fault = do_nothing};
  if (!sigsetjmp(recovery.resume, 0)) {
    fault_set_recovery(&recovery);
    PLUGIN_CALL("run", function());
  }
  signal(SIGABRT, SIG_DFL);
  assert(health.signal == SIGSEGV && !strcmp(health.call, "run"));
  assert(function != write_to_nowhere || health.address == BAD_ADDRESS);

  const uintptr_t start = (uintptr_t)function & ~(uintptr_t)1; // The last bit marks Thumb code.
  bool is_named = false;
  for (uint32_t i = 0; i < health.depth; ++i) {
    is_named |= health.backtrace[i] - start < SMALL_FUNCTION_BYTES;
  }
  assert(is_named);
}

static double seconds_now(void)
{
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + ((double)now.tv_nsec / 1e9);
}

static void check_futex_timeout(void)
{
  static _Atomic uint32_t futex;
  const double began = seconds_now();
  futex_wait(&futex, 0, 100000000);
  assert(seconds_now() - began >= 0.1);
}

/// Prints the size of a page.
static void check_pages(void)
{
  const size_t page = (size_t)sysconf(_SC_PAGESIZE);
  const int fd = memfd_create("segment", 0);
  assert(!ftruncate(fd, sizeof(UridTable)));
  void* table = segment_map(fd, sizeof(UridTable), true);
  memory_prefault((uint8_t*)table + 4096 + 1, 3 * page);
  urids_open(&urids, table, false);
  const LV2_URID urid = urids_map(&urids, "urn:kept");
  assert(!strcmp(urids_unmap(&urids, urid), "urn:kept"));
  dprintf(STDOUT_FILENO, "%zu", page);
}

int main(int argc, char** argv)
{
  assert(argc >= 2);
  if (!strcmp(argv[1], "render")) {
    render(argv[2]);
  } else if (!strcmp(argv[1], "flush-to-zero")) {
    check_flush_to_zero();
  } else if (!strcmp(argv[1], "bad-address")) {
    check_fault(write_to_nowhere);
  } else if (!strcmp(argv[1], "stack-overflow")) {
    check_fault(overflow_stack);
  } else if (!strcmp(argv[1], "pages")) {
    check_pages();
  } else {
    assert(!strcmp(argv[1], "futex-timeout"));
    check_futex_timeout();
  }
  _exit(0); // exit() would count as a fault.
}
