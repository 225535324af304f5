#include "features.h"

#include "../check/hooks.h"
#include "../log.h"

#include <lv2/buf-size/buf-size.h>
#include <lv2/parameters/parameters.h>
#include <lv2/port-props/port-props.h>

#include <string.h>

static LV2_Options_Option option(const Runner* runner, const char* key, LV2_URID type,
                                 const void* value)
{
  LV2_URID_Map* map = runner->config.map;
  return (LV2_Options_Option){LV2_OPTIONS_INSTANCE, 0, map->map(map->handle, key), 4, type, value};
}

static void init_options(Features* features, const Runner* runner)
{
  const RunnerConfig* config = &runner->config;
  features->sample_rate = (float)config->sample_rate;
  features->min_block = config->fixed_block ? config->block_length : config->empty_blocks ? 0 : 1;

  // Plugins stop at the first block length that they know, so the usual one comes first.
  const LV2_Atom_Forge* types = &runner->vocabulary.forge;
  LV2_Options_Option* next = features->options;
  *next++ = option(runner, LV2_BUF_SIZE__nominalBlockLength, types->Int, &runner->nominal_block);
  *next++ = option(runner, LV2_BUF_SIZE__minBlockLength, types->Int, &features->min_block);
  *next++ = option(runner, LV2_BUF_SIZE__maxBlockLength, types->Int, &config->block_length);
  *next++ = option(runner, LV2_BUF_SIZE__sequenceSize, types->Int, &config->sequence_size);
  *next++ = option(runner, LV2_PARAMETERS__sampleRate, types->Float, &features->sample_rate);
}

__attribute__((format(printf, 3, 0))) static int log_vprintf(LV2_Log_Handle handle, LV2_URID type,
                                                             const char* format, va_list arguments)
{
  const Features* features = handle;
  if (hooks && type != features->log_trace) {
    hooks->on_service(CALL_DOES_IO, "LV2_Log_Log.printf");
  }
  if (type == features->log_trace && !features->tracing) {
    return 0;
  }
  const char* prefix = type == features->log_error     ? "error: "
                       : type == features->log_warning ? "warning: "
                       : type == features->log_trace   ? "trace: "
                                                       : "";
  return log_write(prefix, format, arguments);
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

static void init_log(Features* features, const RunnerConfig* config)
{
  LV2_URID_Map* map = config->map;
  features->log = (LV2_Log_Log){features, log_printf, log_vprintf};
  features->log_error = map->map(map->handle, LV2_LOG__Error);
  features->log_warning = map->map(map->handle, LV2_LOG__Warning);
  features->log_trace = map->map(map->handle, LV2_LOG__Trace);
  features->tracing = config->trace;
}

static LV2_URID watched_map(LV2_URID_Map_Handle handle, const char* uri)
{
  const LV2_URID_Map* real = handle;
  hooks->on_service(CALL_LOCKS, "LV2_URID_Map.map");
  return real->map(real->handle, uri);
}

static const char* watched_unmap(LV2_URID_Unmap_Handle handle, LV2_URID urid)
{
  const LV2_URID_Unmap* real = handle;
  hooks->on_service(CALL_LOCKS, "LV2_URID_Unmap.unmap");
  return real->unmap(real->handle, urid);
}

static bool is_withheld(const RunnerConfig* config, const char* uri)
{
  const char* found = config->withheld ? strstr(config->withheld, uri) : NULL;
  return found && found[strlen(uri)] == ' ';
}

void features_init(Features* features, const Runner* runner, Worker* worker)
{
  const RunnerConfig* config = &runner->config;
  init_options(features, runner);
  init_log(features, config);
  paths_init(&features->paths, "", config->scratch, NULL);
  features->map = hooks ? (LV2_URID_Map){config->map, watched_map} : *config->map;
  features->unmap = hooks ? (LV2_URID_Unmap){config->unmap, watched_unmap} : *config->unmap;

  const LV2_Feature offered[] = {
    {LV2_URID__map, &features->map},
    {LV2_URID__unmap, &features->unmap},
    {LV2_OPTIONS__options, features->options},
    {LV2_LOG__log, &features->log},
    {LV2_WORKER__schedule, worker_feature(worker)},
    features->paths.features[0],
    features->paths.features[1],
    features->paths.features[2],
    {LV2_STATE__loadDefaultState, NULL},
    {LV2_STATE__threadSafeRestore, NULL},
    {LV2_CORE__hardRTCapable, NULL},
    {LV2_CORE__inPlaceBroken, NULL},
    {LV2_PORT_PROPS__supportsStrictBounds, NULL},
    {LV2_BUF_SIZE__boundedBlockLength, NULL},
    {LV2_BUF_SIZE_PREFIX "coarseBlockLength", NULL},
    {config->live ? LV2_CORE__isLive : NULL, NULL},
    {config->fixed_block ? LV2_BUF_SIZE__fixedBlockLength : NULL, NULL},
    {config->power_of_two ? LV2_BUF_SIZE__powerOf2BlockLength : NULL, NULL},
  };
  _Static_assert(sizeof(offered) <= sizeof(features->own), "raise MAX_FEATURES");

  size_t count = 0;
  for (size_t i = 0; i < sizeof(offered) / sizeof(*offered); ++i) {
    if (offered[i].URI && !is_withheld(config, offered[i].URI)) {
      features->own[count] = offered[i];
      features->list[count] = &features->own[count];
      ++count;
    }
  }
}
