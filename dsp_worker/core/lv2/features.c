// The features and options that a plugin gets. lv2/support.py lists the same ones.
#include "log.h"
#include "runner.h"

#include <lv2/buf-size/buf-size.h>
#include <lv2/parameters/parameters.h>

static LV2_Options_Option option(const Runner* runner, const char* key, LV2_URID type,
                                 const void* value)
{
  LV2_URID_Map* map = runner->config.map;
  return (LV2_Options_Option){LV2_OPTIONS_INSTANCE, 0, map->map(map->handle, key), 4, type, value};
}

static void init_options(Runner* runner)
{
  const RunnerConfig* config = &runner->config;
  Features* features = &runner->features;
  features->sample_rate = (float)config->sample_rate;
  features->min_block = config->fixed_block ? (int32_t)config->block_length : 1;
  features->max_block = (int32_t)config->block_length;
  features->nominal_block = (int32_t)config->block_length;
  for (uint32_t port = 0; port < runner->ports->count; ++port) {
    const int32_t size = (int32_t)runner->ports->specs[port].atom_size;
    features->sequence_size = size > features->sequence_size ? size : features->sequence_size;
  }

  // Plugins stop at the first block length that they know, so the usual one comes first.
  const LV2_Atom_Forge* types = &runner->vocabulary.forge;
  LV2_Options_Option* next = features->options;
  *next++ = option(runner, LV2_BUF_SIZE__nominalBlockLength, types->Int, &features->nominal_block);
  *next++ = option(runner, LV2_BUF_SIZE__minBlockLength, types->Int, &features->min_block);
  *next++ = option(runner, LV2_BUF_SIZE__maxBlockLength, types->Int, &features->max_block);
  *next++ = option(runner, LV2_BUF_SIZE__sequenceSize, types->Int, &features->sequence_size);
  *next++ = option(runner, LV2_PARAMETERS__sampleRate, types->Float, &features->sample_rate);
}

void features_init(Runner* runner)
{
  const RunnerConfig* config = &runner->config;
  Features* features = &runner->features;
  init_options(runner);
  paths_init(&features->paths, "", config->scratch, NULL);

  const LV2_Feature offered[] = {
    {LV2_URID__map, config->map},
    {LV2_URID__unmap, config->unmap},
    {LV2_OPTIONS__options, features->options},
    {LV2_LOG__log, log_open(config->map, config->trace)},
    {LV2_WORKER__schedule, worker_feature(runner->worker)},
    features->paths.features[0],
    features->paths.features[1],
    features->paths.features[2],
    {LV2_STATE__loadDefaultState, NULL},
    {LV2_STATE__threadSafeRestore, NULL},
    {LV2_CORE__hardRTCapable, NULL},
    {LV2_CORE__inPlaceBroken, NULL},
    {LV2_BUF_SIZE__boundedBlockLength, NULL},
    {LV2_BUF_SIZE_PREFIX "coarseBlockLength", NULL},
    {config->live ? LV2_CORE__isLive : NULL, NULL},
    {config->fixed_block ? LV2_BUF_SIZE__fixedBlockLength : NULL, NULL},
    {config->power_of_two ? LV2_BUF_SIZE__powerOf2BlockLength : NULL, NULL},
  };
  _Static_assert(sizeof(offered) <= sizeof(features->own), "raise MAX_FEATURES");

  size_t count = 0;
  for (size_t i = 0; i < sizeof(offered) / sizeof(*offered); ++i) {
    if (offered[i].URI) {
      features->own[count] = offered[i];
      features->list[count] = &features->own[count];
      ++count;
    }
  }
}
