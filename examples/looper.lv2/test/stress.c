/* A bare host that measures what cannot be heard. See tests/test_looper_stress.py.

   It takes the place of the C library's allocator, to count the plugin's calls. */
#include "../looper.h"

#include <lv2/core/lv2.h>

#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#define RATE 48000
#define BLOCK 500
#define BLOCKS_PER_TAKE 20
#define WANTED_SAVES 500

static const LV2_Descriptor* plugin;
static LV2_Handle instance;
static float input[BLOCK], output[BLOCK], controls[PORT_COUNT];
static LV2_Atom_Sequence no_events = {{sizeof(LV2_Atom_Sequence_Body), 0}, {0, 0}};
static LV2_Atom_Sequence notices[16];

static struct {
  uint32_t size;
  uint8_t data[64];
} job;

static _Thread_local long* allocations; ///< Where this thread's calls are counted, if anywhere
static long allocations_in_run, allocations_in_save, page_faults_in_run, longest_frames;
static _Atomic long saved_loops, torn_loops;

/* The allocator */

#define COUNTED(type, name, parameters, call) \
  type name parameters \
  { \
    if (allocations) { \
      ++*allocations; \
    } \
    return (type)(call); \
  }

void* __libc_malloc(size_t);
void* __libc_calloc(size_t, size_t);
void* __libc_realloc(void*, size_t);
void* __libc_memalign(size_t, size_t);
void __libc_free(void*);

// clang-format off
COUNTED(void*, malloc, (size_t size), __libc_malloc(size))
COUNTED(void*, calloc, (size_t count, size_t size), __libc_calloc(count, size))
COUNTED(void*, realloc, (void* old, size_t size), __libc_realloc(old, size))
COUNTED(void*, aligned_alloc, (size_t unit, size_t size), __libc_memalign(unit, size))
COUNTED(int, posix_memalign, (void** to, size_t unit, size_t size), !(*to = __libc_memalign(unit, size)))
COUNTED(void, free, (void* old), __libc_free(old))
// clang-format on

/* Features */

static LV2_URID map_uri(LV2_URID_Map_Handle handle, const char* uri)
{
  (void)handle;
  static const char* known[128];
  LV2_URID id = 1;
  while (known[id] && strcmp(known[id], uri)) {
    ++id;
  }
  known[id] = known[id] ? known[id] : strdup(uri);
  return id;
}

static LV2_Worker_Status schedule_job(LV2_Worker_Schedule_Handle handle, uint32_t size,
                                      const void* data)
{
  (void)handle;
  if (job.size || size > sizeof(job.data)) {
    return LV2_WORKER_ERR_NO_SPACE;
  }
  memcpy(job.data, data, job.size = size);
  return LV2_WORKER_SUCCESS;
}

/// Each take is one level from end to end, but for its seam.
static LV2_State_Status inspect(LV2_State_Handle handle, uint32_t key, const void* value,
                                size_t size, uint32_t type, uint32_t flags)
{
  (void)handle, (void)key, (void)flags;
  if (type == map_uri(NULL, LV2_ATOM__Chunk)) {
    const long length = (long)(size / sizeof(Frame));
    const Frame* frames = value;
    torn_loops += memcmp(frames, frames + 1, (length - MAX_FADE_FRAMES) * sizeof(Frame)) != 0;
    longest_frames = length > longest_frames ? length : longest_frames;
    ++saved_loops;
  }
  return LV2_STATE_SUCCESS;
}

/* Driving the plugin */

static long page_faults(void)
{
  struct rusage usage;
  getrusage(RUSAGE_THREAD, &usage);
  return usage.ru_minflt + usage.ru_majflt;
}

static long resident_kilobytes(void)
{
  long pages = 0;
  FILE* file = fopen("/proc/self/statm", "r");
  if (!file || fscanf(file, "%*d %ld", &pages) != 1) {
    exit(1);
  }
  fclose(file);
  return pages * sysconf(_SC_PAGESIZE) / 1024;
}

static void run(int blocks)
{
  const LV2_Worker_Interface* worker = plugin->extension_data(LV2_WORKER__interface);
  while (blocks--) {
    notices->atom.size = sizeof(notices) - sizeof(LV2_Atom);
    page_faults_in_run -= page_faults();
    allocations = &allocations_in_run;
    plugin->run(instance, BLOCK);
    allocations = NULL;
    page_faults_in_run += page_faults();
    if (job.size) {
      worker->work(instance, NULL, NULL, job.size, job.data);
      job.size = 0;
    }
  }
}

static void press(Command command)
{
  controls[PORT_FIRST_TRIGGER + command] = 1;
  run(1);
  controls[PORT_FIRST_TRIGGER + command] = 0;
  run(1);
}

static void save(void)
{
  const LV2_State_Interface* state = plugin->extension_data(LV2_STATE__interface);
  allocations = &allocations_in_save;
  state->save(instance, inspect, NULL, STATE_FLAGS, (const LV2_Feature*[]){NULL});
  allocations = NULL;
}

static void* keep_saving(void* unused)
{
  while (saved_loops < WANTED_SAVES) {
    save();
  }
  return unused;
}

static void record_a_take(int number)
{
  for (int i = 0; i < BLOCK; ++i) {
    input[i] = (float)(number % 1000);
  }
  press(STOP);
  press(ACT);
  run(BLOCKS_PER_TAKE);
  press(ACT);
}

static void load(const char* path)
{
  static LV2_URID_Map map = {NULL, map_uri};
  static LV2_Worker_Schedule schedule = {NULL, schedule_job};
  const LV2_Feature* features[] = {&(LV2_Feature){LV2_URID__map, &map},
                                   &(LV2_Feature){LV2_WORKER__schedule, &schedule}, NULL};
  plugin = ((LV2_Descriptor_Function)dlsym(dlopen(path, RTLD_NOW), "lv2_descriptor"))(0);
  instance = plugin->instantiate(plugin, RATE, "", features);
  void* buffers[] = {input, input, output, output, &no_events, notices};
  for (uint32_t port = 0; port < PORT_COUNT; ++port) {
    plugin->connect_port(instance, port,
                         port < PORT_FIRST_TRIGGER ? buffers[port] : &controls[port]);
  }
  plugin->activate(instance);
}

int main(int argc, char** argv)
{
  const long baseline = resident_kilobytes();
  load(argv[argc - 1]);
  run(1);
  printf("idle_kilobytes %ld\n", resident_kilobytes() - baseline);

  record_a_take(0);
  press(STOP);
  page_faults_in_run = 0; // Those were for code, which a real host locks in memory.
  for (int i = 0; i < CHANNELS; ++i) {
    press(BIND_FIRST + i);
    press(ACT);
  }
  run((MAX_LOOP_SECONDS + 1) * RATE / BLOCK);
  int full_loops = 0;
  for (int i = 0; i < CHANNELS; ++i) {
    full_loops += controls[PORT_FIRST_STATE + i] == LOOPING;
  }
  printf("full_loops %d\npage_faults_in_run %ld\n", full_loops, page_faults_in_run);
  printf("full_kilobytes %ld\n", resident_kilobytes() - baseline);
  save();
  press(STOP_ALL);

  pthread_t saver;
  pthread_create(&saver, NULL, keep_saving, NULL);
  for (int take = 1; saved_loops < WANTED_SAVES; ++take) {
    record_a_take(take);
  }
  pthread_join(saver, NULL);
  plugin->cleanup(instance);

  printf("allocations_in_run %ld\nallocations_in_save %ld\n", allocations_in_run,
         allocations_in_save);
  printf("longest_frames %ld\nsaved_loops %ld\ntorn_loops %ld\n", longest_frames, saved_loops,
         torn_loops);
  return 0;
}
