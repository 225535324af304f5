// The runner's main-thread half: the instance's life and its state.
#include "runner.h"

#include "context.h"
#include "fault.h"
#include "memory.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

/// Plugins differ on whether an output's size counts its headers, so allow for either.
#define ATOM_SLACK_BYTES 64
/// Some plugins round a block up to their vector width.
#define SIGNAL_SLACK_FRAMES 16
/// A plugin may look at a finished job only in the run after its response.
#define QUIET_RUNS 3
/// Bounds the wait for a plugin that schedules work in every run.
#define MAX_SETTLING_RUNS 64

static void* make_buffer(Runner* runner, uint32_t port)
{
  const PortSpec* spec = &runner->ports->specs[port];
  const size_t frames = runner->config.block_length + SIGNAL_SLACK_FRAMES;
  Sequence* sequence = &runner->sequences[port];
  switch (spec->kind) {
  case PORT_AUDIO:
  case PORT_CV:
    return runner->signals[port] = memory_reserve(frames * sizeof(float));
  case PORT_CONTROL:
    runner->controls[port] = spec->flags & PORT_INPUT ? spec->default_value : 0;
    return &runner->controls[port];
  case PORT_ATOM:
    sequence->capacity = (uint32_t)runner->features.sequence_size + ATOM_SLACK_BYTES +
                         (spec->flags & PORT_INPUT ? MIDI_ROOM_BYTES : 0);
    return sequence->atom = memory_reserve(sequence->capacity + ATOM_SLACK_BYTES);
  case PORT_UNCONNECTED:
    break;
  }
  return NULL;
}

Runner* runner_new(const RunnerConfig* config, const Ports* ports)
{
  Runner* runner = memory_reserve(sizeof(Runner));
  runner->config = *config;
  runner->ports = ports;
  runner->worker = worker_new();
  runner->controls = memory_reserve(ports->count * sizeof(float));
  runner->signals = memory_reserve(ports->count * sizeof(float*));
  runner->sequences = memory_reserve(ports->count * sizeof(Sequence));
  runner->fired.indices = memory_reserve(ports->count * sizeof(uint32_t));
  vocabulary_init(&runner->vocabulary, config->map);
  features_init(runner);
  return runner;
}

static const LV2_Descriptor* find_descriptor(Runner* runner, void* library)
{
  const LV2_Descriptor_Function plain = (LV2_Descriptor_Function)dlsym(library, "lv2_descriptor");
  const LV2_Lib_Descriptor_Function open =
    (LV2_Lib_Descriptor_Function)dlsym(library, "lv2_lib_descriptor");
  const LV2_Lib_Descriptor* set = open ? open(runner->config.bundle, runner->features.list) : NULL;

  for (uint32_t i = 0; set || plain; ++i) {
    const LV2_Descriptor* descriptor = set ? set->get_plugin(set->handle, i) : plain(i);
    if (!descriptor || !strcmp(descriptor->URI, runner->config.uri)) {
      return descriptor;
    }
  }
  return NULL;
}

static const void* extension(const Runner* runner, const char* uri)
{
  const void* data = NULL;
  if (runner->descriptor->extension_data) {
    PLUGIN_CALL("extension_data", data = runner->descriptor->extension_data(uri));
  }
  return data;
}

bool runner_instantiate(Runner* runner)
{
  const RunnerConfig* config = &runner->config;
  void* library = NULL;
  PLUGIN_CALL("dlopen", library = dlopen(config->binary, RTLD_NOW | RTLD_LOCAL));
  if (!library) {
    snprintf(runner->error, sizeof(runner->error), "its library does not load: %s", dlerror());
    return false;
  }

  PLUGIN_CALL("lv2_descriptor", runner->descriptor = find_descriptor(runner, library));
  if (!runner->descriptor) {
    snprintf(runner->error, sizeof(runner->error),
             "its library, %s, holds no plugin with the URI %s", config->binary, config->uri);
    return false;
  }

  const LV2_Descriptor* descriptor = runner->descriptor;
  void* leftovers = memory_hide_leftovers();
  debugger_stop_before(descriptor->instantiate);
  PLUGIN_CALL("instantiate",
              runner->instance = descriptor->instantiate(descriptor, config->sample_rate,
                                                         config->bundle, runner->features.list));
  memory_return_leftovers(leftovers);
  if (!runner->instance) {
    snprintf(runner->error, sizeof(runner->error), "its instantiate() returned null");
    return false;
  }
  fault_reinstall();

  // Discovery may overlap no other call, so fetch every interface before the first of those.
  runner->state = extension(runner, LV2_STATE__interface);
  runner->options = extension(runner, LV2_OPTIONS__interface);
  const LV2_Worker_Interface* work = extension(runner, LV2_WORKER__interface);
  for (uint32_t port = 0; port < runner->ports->count; ++port) {
    void* buffer = make_buffer(runner, port);
    PLUGIN_CALL("connect_port", descriptor->connect_port(runner->instance, port, buffer));
  }
  runner_clear_events(runner);
  worker_start(runner->worker, work, runner->instance);
  return true;
}

void runner_activate(Runner* runner)
{
  if (runner->descriptor->activate) {
    worker_pause(runner->worker);
    PLUGIN_CALL("activate", runner->descriptor->activate(runner->instance));
    worker_resume(runner->worker);
  }
  runner->active = true;
}

void runner_settle(Runner* runner, uint32_t min_frames)
{
  const uint32_t frames = runner_next_block(runner, runner->config.block_length);
  FOR_EACH_PORT (port, runner->ports->signal_in) {
    const PortSpec* spec = &runner->ports->specs[port];
    for (uint32_t i = 0; i < frames; ++i) {
      runner->signals[port][i] = spec->kind == PORT_CV ? spec->default_value : 0;
    }
  }

  const bool was_in_step = runner->in_step;
  runner->in_step = true;
  const bool waiting = !worker_has_answered(runner->worker, worker_ticket(runner->worker));
  unsigned quiet_runs = waiting ? 0 : QUIET_RUNS;
  for (unsigned runs = 0; runs < MAX_SETTLING_RUNS; ++runs) {
    if (quiet_runs >= QUIET_RUNS && runs * frames >= min_frames) {
      break;
    }
    quiet_runs = runner_run(runner, frames) ? 0 : quiet_runs + 1;
    runner_clear_events(runner);
  }
  runner->in_step = was_in_step;
}

void runner_set_period(Runner* runner, uint32_t frames)
{
  Features* features = &runner->features;
  const int32_t nominal =
    frames < runner->config.block_length ? (int32_t)frames : features->max_block;
  if (runner->config.fixed_block || nominal == features->nominal_block) {
    return;
  }

  features->nominal_block = nominal;
  if (runner->options && runner->options->set) {
    const LV2_Options_Option change[] = {features->options[0], {0}};
    PLUGIN_CALL("options set", runner->options->set(runner->instance, change));
  }
}

void runner_set_tape(Runner* runner, TapeSlot slot, Tape* tape)
{
  runner->tapes[slot] = tape;
}

void runner_cleanup(Runner* runner)
{
  worker_pause(runner->worker);
  if (runner->active && runner->descriptor->deactivate) {
    PLUGIN_CALL("deactivate", runner->descriptor->deactivate(runner->instance));
  }
  PLUGIN_CALL("cleanup", runner->descriptor->cleanup(runner->instance));
}

LV2_State_Status runner_save(Runner* runner, LV2_State_Store_Function store, const char* folder,
                             const char* files, PathFilter on_path)
{
  Paths paths;
  paths_init(&paths, folder, files, on_path);
  const LV2_Feature* features[] = {&paths.features[0], &paths.features[1], &paths.features[2],
                                   NULL};

  LV2_State_Status status = LV2_STATE_SUCCESS;
  if (runner->state && runner->state->save) {
    PLUGIN_CALL("save",
                status = runner->state->save(runner->instance, store, runner,
                                             LV2_STATE_IS_POD | LV2_STATE_IS_PORTABLE, features));
  }
  return status;
}

LV2_State_Status runner_restore(Runner* runner, LV2_State_Retrieve_Function retrieve,
                                const char* folder)
{
  Paths paths;
  paths_init(&paths, folder, runner->config.scratch, NULL);
  const LV2_Feature schedule = {LV2_WORKER__schedule, worker_feature(runner->worker)};
  const LV2_Feature* features[] = {&paths.features[0], &paths.features[1], &paths.features[2],
                                   &schedule, NULL};

  LV2_State_Status status = LV2_STATE_SUCCESS;
  if (runner->state && runner->state->restore) {
    worker_pause(runner->worker);
    PLUGIN_CALL("restore",
                status = runner->state->restore(runner->instance, retrieve, runner, 0, features));
    worker_resume(runner->worker);
  }
  return status;
}
