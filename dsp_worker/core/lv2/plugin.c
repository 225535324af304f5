#include "plugin.h"

#include "../context.h"
#include "../fault.h"
#include "../memory.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

static const LV2_Descriptor* find_descriptor(Runner* runner, void* library)
{
  const Lv2Plugin* plugin = runner->plugin;
  const LV2_Descriptor_Function plain = (LV2_Descriptor_Function)dlsym(library, "lv2_descriptor");
  const LV2_Lib_Descriptor_Function open =
    (LV2_Lib_Descriptor_Function)dlsym(library, "lv2_lib_descriptor");
  const LV2_Lib_Descriptor* set = open ? open(runner->config.bundle, plugin->features.list) : NULL;

  for (uint32_t i = 0; set || plain; ++i) {
    const LV2_Descriptor* descriptor = set ? set->get_plugin(set->handle, i) : plain(i);
    if (!descriptor || !strcmp(descriptor->URI, runner->config.uri)) {
      return descriptor;
    }
  }
  return NULL;
}

const void* lv2_extension(const Lv2Plugin* plugin, const char* uri)
{
  const void* data = NULL;
  if (plugin->descriptor->extension_data) {
    PLUGIN_CALL("extension_data", data = plugin->descriptor->extension_data(uri));
  }
  return data;
}

static void* buffer_of(const Runner* runner, uint32_t port)
{
  const PortKind kind = runner->ports->specs[port].kind;
  return kind == PORT_CONTROL ? &runner->controls[port]
         : kind == PORT_ATOM  ? (void*)runner->sequences[port].atom
                              : runner->signals[port];
}

void lv2_connect_ports(const Runner* runner)
{
  const Lv2Plugin* plugin = runner->plugin;
  for (uint32_t port = 0; port < runner->ports->count; ++port) {
    void* buffer = buffer_of(runner, port);
    PLUGIN_CALL("connect_port", plugin->descriptor->connect_port(plugin->instance, port, buffer));
  }
}

static bool instantiate(Runner* runner)
{
  Lv2Plugin* plugin = runner->plugin = memory_reserve(sizeof(Lv2Plugin));
  plugin->worker = worker_new();
  features_init(&plugin->features, runner, plugin->worker);

  const RunnerConfig* config = &runner->config;
  void* library = NULL;
  PLUGIN_CALL("dlopen", library = dlopen(config->binary, RTLD_NOW | RTLD_LOCAL));
  if (!library) {
    snprintf(runner->error, sizeof(runner->error), "its library does not load: %s", dlerror());
    return false;
  }

  PLUGIN_CALL("lv2_descriptor", plugin->descriptor = find_descriptor(runner, library));
  if (!plugin->descriptor) {
    snprintf(runner->error, sizeof(runner->error),
             "its library, %s, holds no plugin with the URI %s", config->binary, config->uri);
    return false;
  }

  const LV2_Descriptor* descriptor = plugin->descriptor;
  void* leftovers = memory_hide_leftovers();
  debugger_stop_before(descriptor->instantiate);
  PLUGIN_CALL("instantiate",
              plugin->instance = descriptor->instantiate(descriptor, config->sample_rate,
                                                         config->bundle, plugin->features.list));
  memory_return_leftovers(leftovers);
  if (!plugin->instance) {
    snprintf(runner->error, sizeof(runner->error), "its instantiate() returned null");
    return false;
  }
  fault_reinstall();

  // Discovery may overlap no other call, so fetch every interface before the first of those.
  plugin->state = lv2_extension(plugin, LV2_STATE__interface);
  plugin->options = lv2_extension(plugin, LV2_OPTIONS__interface);
  const LV2_Worker_Interface* work = lv2_extension(plugin, LV2_WORKER__interface);
  lv2_connect_ports(runner);
  runner->has_state = plugin->state;
  worker_start(plugin->worker, work, plugin->instance);
  return true;
}

static void activate(Runner* runner)
{
  const Lv2Plugin* plugin = runner->plugin;
  if (plugin->descriptor->activate) {
    worker_pause(plugin->worker);
    PLUGIN_CALL("activate", plugin->descriptor->activate(plugin->instance));
    worker_resume(plugin->worker);
  }
}

static void deactivate(Runner* runner)
{
  const Lv2Plugin* plugin = runner->plugin;
  if (plugin->descriptor->deactivate) {
    worker_pause(plugin->worker);
    PLUGIN_CALL("deactivate", plugin->descriptor->deactivate(plugin->instance));
    worker_resume(plugin->worker);
  }
}

static void announce_block_length(Runner* runner)
{
  const Lv2Plugin* plugin = runner->plugin;
  if (plugin->options && plugin->options->set) {
    const LV2_Options_Option change[] = {plugin->features.options[0], {0}};
    PLUGIN_CALL("options set", plugin->options->set(plugin->instance, change));
  }
}

static bool has_work(const Runner* runner)
{
  const Lv2Plugin* plugin = runner->plugin;
  return !worker_has_answered(plugin->worker, worker_ticket(plugin->worker));
}

static bool run(Runner* runner, uint32_t frames)
{
  const Lv2Plugin* plugin = runner->plugin;
  PLUGIN_CALL("run", plugin->descriptor->run(plugin->instance, frames));
  return worker_end_run(plugin->worker, runner->in_step);
}

static void cleanup(Runner* runner)
{
  const Lv2Plugin* plugin = runner->plugin;
  worker_end(plugin->worker);
  if (runner->active && plugin->descriptor->deactivate) {
    PLUGIN_CALL("deactivate", plugin->descriptor->deactivate(plugin->instance));
  }
  PLUGIN_CALL("cleanup", plugin->descriptor->cleanup(plugin->instance));
}

const PluginFormat* lv2_format(void)
{
  static const PluginFormat format = {
    instantiate, activate, deactivate, announce_block_length, has_work, run, cleanup,
  };
  return &format;
}

LV2_State_Status lv2_save(Runner* runner, LV2_State_Store_Function store, const char* folder,
                          const char* files, PathFilter on_path)
{
  const Lv2Plugin* plugin = runner->plugin;
  Paths paths;
  paths_init(&paths, folder, files, on_path);
  const LV2_Feature* features[] = {&paths.features[0], &paths.features[1], &paths.features[2],
                                   NULL};

  LV2_State_Status status = LV2_STATE_SUCCESS;
  if (plugin->state && plugin->state->save) {
    PLUGIN_CALL("save",
                status = plugin->state->save(plugin->instance, store, runner,
                                             LV2_STATE_IS_POD | LV2_STATE_IS_PORTABLE, features));
  }
  return status;
}

LV2_State_Status lv2_restore(Runner* runner, LV2_State_Retrieve_Function retrieve,
                             const char* folder)
{
  const Lv2Plugin* plugin = runner->plugin;
  Paths paths;
  paths_init(&paths, folder, runner->config.scratch, NULL);
  const LV2_Feature schedule = {LV2_WORKER__schedule, worker_feature(plugin->worker)};
  const LV2_Feature* features[] = {&paths.features[0], &paths.features[1], &paths.features[2],
                                   &schedule, NULL};

  LV2_State_Status status = LV2_STATE_SUCCESS;
  if (plugin->state && plugin->state->restore) {
    worker_pause(plugin->worker);
    PLUGIN_CALL("restore",
                status = plugin->state->restore(plugin->instance, retrieve, runner, 0, features));
    worker_resume(plugin->worker);
  }
  return status;
}
