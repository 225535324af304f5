#include "plugin.h"

#include "../context.h"
#include "../log.h"

#include <math.h>
#include <string.h>

/// More than a JACK buffer holds, with room for the notes that a pedal ends.
#define EVENTS_PER_INPUT 4096
#define TRANSPORT_EVENTS 256

__attribute__((format(printf, 2, 3))) static void log_line(const char* prefix, const char* format,
                                                           ...)
{
  va_list arguments;
  va_start(arguments, format);
  log_write(prefix, format, arguments);
  va_end(arguments);
}

void clap_write_log(const char* prefix, const char* text)
{
  const size_t length = strlen(text);
  log_line(prefix, "%s%s", text, length && text[length - 1] == '\n' ? "" : "\n");
}

const char* volatile* clap_current_call(void)
{
  return &current_call;
}

static bool take_event(const clap_output_events_t* list, const clap_event_header_t* header)
{
  ClapPlugin* plugin = list->ctx;
  if (!header || header->space_id != CLAP_CORE_EVENT_SPACE_ID) {
    return true;
  }
  switch (header->type) {
  case CLAP_EVENT_PARAM_VALUE:
  case CLAP_EVENT_PARAM_GESTURE_BEGIN:
  case CLAP_EVENT_PARAM_GESTURE_END:
    params_take_event(&plugin->params, header);
    return true;
  case CLAP_EVENT_NOTE_ON:
  case CLAP_EVENT_NOTE_OFF:
  case CLAP_EVENT_NOTE_CHOKE:
  case CLAP_EVENT_MIDI:
  case CLAP_EVENT_MIDI_SYSEX:
    return notes_take_event(&plugin->note_outputs, header);
  default:
    return true;
  }
}

static bool instantiate(Runner* runner)
{
  const Ports* ports = runner->ports;
  ClapPlugin* plugin = runner->plugin = memory_reserve(sizeof(ClapPlugin));
  params_init(&plugin->params, runner);
  song_position_init(&plugin->song, runner->config.sample_rate);
  event_list_init(&plugin->in_events, ports->control_in.count + TRANSPORT_EVENTS +
                                        (ports->midi_in.count * EVENTS_PER_INPUT));
  plugin->next_events = memory_reserve(ports->count * sizeof(LV2_Atom_Event*));
  plugin->out_events = (clap_output_events_t){plugin, take_event};
  plugin->note_outputs.runner = runner;
  plugin->process.transport = &plugin->song.now;
  plugin->process.in_events = &plugin->in_events.interface;
  plugin->process.out_events = &plugin->out_events;
  plugin->last_status = CLAP_PROCESS_CONTINUE;
  return true;
}

static void activate(Runner* runner)
{
  ClapPlugin* plugin = runner->plugin;
  plugin->on_main_thread(plugin->context, CLAP_ACTIVATE);
}

static void deactivate(Runner* runner)
{
  ClapPlugin* plugin = runner->plugin;
  if (plugin->is_processing) {
    plugin->is_processing = false;
    clap_host_set_audio_thread(plugin->host, true);
    PLUGIN_CALL("stop_processing", plugin->instance->stop_processing(plugin->instance));
    clap_host_set_audio_thread(plugin->host, false);
  }
  plugin->on_main_thread(plugin->context, CLAP_DEACTIVATE);
}

static void cleanup(Runner* runner)
{
  ClapPlugin* plugin = runner->plugin;
  runner_deactivate(runner);
  plugin->on_main_thread(plugin->context, CLAP_DESTROY);
}

/// It was promised blocks of any length up to the longest.
static void announce_block_length(Runner* runner)
{
  (void)runner;
}

/// CLAP has no worker. What a plugin's own threads do is waited for in Python.
static bool has_work(const Runner* runner)
{
  (void)runner;
  return false;
}

static void feed_params(ClapPlugin* plugin)
{
  plugin->in_events.count = 0;
  params_feed(&plugin->params, &plugin->in_events,
              !atomic_load_explicit(&plugin->host->has_stale_cookies, memory_order_relaxed));
}

/// Some of those hear of the tempo only by events (LSP 1.2.21). Some older ones complain of each.
static bool is_clap_1_2(const ClapPlugin* plugin)
{
  const clap_plugin_descriptor_t* descriptor = plugin->instance->desc;
  return descriptor && descriptor->clap_version.minor >= 2;
}

static void feed_event(const Runner* runner, uint32_t port, const LV2_Atom_Event* event)
{
  ClapPlugin* plugin = runner->plugin;
  const Vocabulary* vocabulary = &runner->vocabulary;
  if (event->body.type == vocabulary->midi_event) {
    for (uint32_t i = 0; i < plugin->note_input_count; ++i) {
      if (plugin->note_inputs[i].port == port) {
        notes_feed(&plugin->note_inputs[i], &plugin->in_events, (uint32_t)event->time.frames,
                   (const uint8_t*)(event + 1), event->body.size);
      }
    }
  } else if (atom_class(&event->body, vocabulary) == vocabulary->time_position) {
    song_position_feed(&plugin->song, &plugin->in_events, event, vocabulary, is_clap_1_2(plugin));
  }
}

/// CLAP has one list for all ports, so this merges them by time.
static void feed_sequences(const Runner* runner)
{
  const LV2_Atom_Event** next = ((ClapPlugin*)runner->plugin)->next_events;
  FOR_EACH_PORT (port, runner->ports->atom_in) {
    next[port] = sequence_next(&runner->sequences[port], &runner->vocabulary, NULL);
  }
  for (;;) {
    uint32_t first = NO_PORT;
    FOR_EACH_PORT (port, runner->ports->atom_in) {
      if (next[port] && (first == NO_PORT || next[port]->time.frames < next[first]->time.frames)) {
        first = port;
      }
    }
    if (first == NO_PORT) {
      return;
    }
    feed_event(runner, first, next[first]);
    next[first] = sequence_next(&runner->sequences[first], &runner->vocabulary, next[first]);
  }
}

static void fill_outputs(const Runner* runner, uint32_t frames, float value)
{
  FOR_EACH_PORT (port, runner->ports->signal_out) {
    for (uint32_t i = 0; i < frames; ++i) {
      runner->signals[port][i] = value;
    }
  }
}

static int32_t process(ClapPlugin* plugin, uint32_t frames)
{
  const clap_plugin_t* instance = plugin->instance;
  int32_t status = CLAP_PROCESS_ERROR;
  plugin->process.frames_count = frames;
  clap_host_set_audio_thread(plugin->host, true);
  if (plugin->is_active && !plugin->is_processing) {
    PLUGIN_CALL("start_processing", plugin->is_processing = instance->start_processing(instance));
  }
  if (plugin->is_processing) {
    PLUGIN_CALL("process", status = instance->process(instance, &plugin->process));
  }
  clap_host_set_audio_thread(plugin->host, false);
  params_end_exchange(&plugin->params);
  plugin->process.steady_time += frames;
  return status;
}

/// Off JACK, and while it loads, the thread that runs the plugin is its main thread too.
static void serve_between_runs(ClapPlugin* plugin)
{
  const ClapHost* host = plugin->host;
  if (pthread_equal(host->main_thread, pthread_self()) && (host->requests || host->source_count)) {
    is_audio_thread = false;
    plugin->on_main_thread(plugin->context, CLAP_SERVE);
  }
}

static bool run(Runner* runner, uint32_t frames)
{
  ClapPlugin* plugin = runner->plugin;
  notes_begin(&plugin->note_outputs, frames);
  if (!frames) {
    return false;
  }
  feed_params(plugin);
  feed_sequences(runner);
  // We never let a plugin sleep, but one that would like to may leave its outputs alone.
  if (plugin->last_status == CLAP_PROCESS_SLEEP) {
    fill_outputs(runner, frames, 0);
  }

  const int32_t status = process(plugin, frames);
  if (status == CLAP_PROCESS_ERROR) {
    // The engine silences NaN, and replaces an instance that goes on giving it.
    fill_outputs(runner, frames, NAN);
    if (plugin->last_status != status) {
      clap_write_log("error: ", "it cannot process, so its output counts as NaN");
    }
  }
  plugin->last_status = status;
  song_position_advance(&plugin->song, frames);
  serve_between_runs(plugin);

  if (runner->ports->latency != NO_PORT) {
    runner->controls[runner->ports->latency] =
      (float)atomic_load_explicit(&plugin->latency, memory_order_relaxed);
  }
  const uint32_t seen = plugin->seen_state_changes;
  plugin->seen_state_changes =
    atomic_load_explicit(&plugin->host->state_changes, memory_order_relaxed);
  return plugin->seen_state_changes != seen;
}

const PluginFormat* clap_format(void)
{
  static const PluginFormat format = {
    instantiate, activate, deactivate, announce_block_length, has_work, run, cleanup,
  };
  return &format;
}

void clap_flush(Runner* runner)
{
  ClapPlugin* plugin = runner->plugin;
  if (plugin->params_extension && plugin->params_extension->flush) {
    notes_begin(&plugin->note_outputs, 0);
    feed_params(plugin);
    clap_host_set_audio_thread(plugin->host, plugin->is_active);
    PLUGIN_CALL("flush", plugin->params_extension->flush(
                           plugin->instance, &plugin->in_events.interface, &plugin->out_events));
    clap_host_set_audio_thread(plugin->host, false);
    params_end_exchange(&plugin->params);
  }
}

void clap_read_values(ClapPlugin* plugin, bool controls_win)
{
  if (plugin->params_extension && plugin->params_extension->get_value) {
    params_read(&plugin->params, plugin->instance, plugin->params_extension, controls_win);
  }
}

void clap_set_params(ClapPlugin* plugin, const ClapParam* by_id, uint32_t count)
{
  params_set_table(&plugin->params, by_id, count);
  plugin->host->has_stale_cookies = false;
}
