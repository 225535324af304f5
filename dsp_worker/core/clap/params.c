#include "params.h"

#include "../context.h"
#include "../memory.h"

#include <math.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

/// A plugin that keeps a value in other units gives it back a few bits off.
#define ROUNDING 1e-6

void params_init(ClapParams* params, Runner* runner)
{
  const uint32_t count = runner->ports->count;
  params->runner = runner;
  params->by_port = memory_reserve(count * sizeof(ClapParam*));
  params->known = memory_reserve(count * sizeof(float));
  params->readings = memory_reserve(count * sizeof(ParamReading));
  params->is_touched = memory_reserve(count * sizeof(bool));
  params->sent_in = memory_reserve(count * sizeof(uint64_t));
  params->exchange = 1;
  memcpy(params->known, runner->controls, count * sizeof(float));
}

void params_set_table(ClapParams* params, const ClapParam* by_id, uint32_t count)
{
  memset(params->by_port, 0, params->runner->ports->count * sizeof(ClapParam*));
  for (uint32_t i = 0; i < count; ++i) {
    params->by_port[by_id[i].port] = &by_id[i];
  }
  params->by_id = by_id;
  params->count = count;
  params->readings_state = READINGS_NONE;
}

static float known(const ClapParams* params, uint32_t port)
{
  return atomic_load_explicit(&params->known[port], memory_order_relaxed);
}

static void set_known(ClapParams* params, uint32_t port, float value)
{
  atomic_store_explicit(&params->known[port], value, memory_order_release);
}

static void follow_plugin(ClapParams* params, uint32_t port, float value)
{
  set_known(params, port, value);
  runner_follow_plugin(params->runner, port, value);
}

static bool withdraw_readings(ClapParams* params)
{
  ReadingsState state = READINGS_WAIT;
  return atomic_compare_exchange_strong(&params->readings_state, &state, READINGS_NONE) ||
         state == READINGS_NONE;
}

void params_read(ClapParams* params, const clap_plugin_t* plugin,
                 const clap_plugin_params_t* extension, bool controls_win)
{
  while (!withdraw_readings(params)) {
    usleep(100);
  }
  for (uint32_t i = 0; i < params->count; ++i) {
    const ClapParam* param = &params->by_id[i];
    const uint64_t exchange = params->exchange;
    const float before = params->known[param->port];
    double value = NAN;
    bool is_given = false;
    PLUGIN_CALL("get_value", is_given = extension->get_value(plugin, param->id, &value));
    // While a value is on its way to the plugin, it may still answer with the one before.
    is_given &= params->sent_in[param->port] < exchange;
    const double size = fmax(fabs(value), fmin(param->maximum - param->minimum, 1));
    const bool is_news =
      is_given && isfinite((float)value) && fabs(value - before) > ROUNDING * size;
    params->readings[param->port] = (ParamReading){before, is_news ? (float)value : before};
  }
  params->controls_win = controls_win;
  params->readings_state = READINGS_WAIT;
}

void params_take_readings(ClapParams* params)
{
  ReadingsState state = READINGS_WAIT;
  if (atomic_load_explicit(&params->readings_state, memory_order_relaxed) != state ||
      !atomic_compare_exchange_strong(&params->readings_state, &state, READINGS_IN_USE)) {
    return;
  }
  for (uint32_t i = 0; i < params->count; ++i) {
    const uint32_t port = params->by_id[i].port;
    const ParamReading reading = params->readings[port];
    if (reading.value == reading.before || known(params, port) != reading.before) {
      continue; // No news, or older than a change that has been made since.
    }
    const bool is_input = port_is_input(params->runner->ports, port, PORT_CONTROL);
    if (is_input && (params->controls_win || params->runner->controls[port] != reading.before)) {
      set_known(params, port, reading.value);
    } else {
      follow_plugin(params, port, reading.value);
    }
  }
  params->readings_state = READINGS_NONE;
}

uint32_t params_touched(const ClapParams* params, uint32_t* ports)
{
  uint32_t count = 0;
  FOR_EACH_PORT (port, params->runner->ports->control_in) {
    if (params->is_touched[port]) {
      ports[count++] = port;
    }
  }
  return count;
}

void params_forget_touches(ClapParams* params)
{
  FOR_EACH_PORT (port, params->runner->ports->control_in) {
    params->is_touched[port] = false;
  }
}

void params_feed(ClapParams* params, EventList* list, bool with_cookies)
{
  params_take_readings(params);

  // The inputs are neighbours, so one comparison clears a whole idle cycle.
  const PortList inputs = params->runner->ports->control_in;
  const float* controls = params->runner->controls;
  const uint32_t first = inputs.count ? inputs.indices[0] : 0;
  if (!memcmp(&controls[first], &params->known[first], inputs.count * sizeof(float))) {
    return;
  }

  FOR_EACH_PORT (port, inputs) {
    const ClapParam* param = params->by_port[port];
    if (param && controls[port] != known(params, port)) {
      const double value = param->is_integer ? roundf(controls[port]) : controls[port];
      clap_event_param_value_t* event =
        &event_list_add(list, CLAP_EVENT_PARAM_VALUE, sizeof(*event), 0)->param;
      event->param_id = param->id;
      event->cookie = with_cookies ? param->cookie : NULL;
      event->note_id = event->port_index = event->channel = event->key = -1;
      event->value = fmin(fmax(value, param->minimum), param->maximum);
      params->sent_in[port] = params->exchange;
    }
    set_known(params, port, controls[port]);
  }
}

void params_end_exchange(ClapParams* params)
{
  atomic_store_explicit(&params->exchange, params->exchange + 1, memory_order_release);
}

static uint32_t port_with_id(const ClapParams* params, clap_id id)
{
  uint32_t low = 0;
  for (uint32_t high = params->count; low < high;) {
    const uint32_t middle = low + ((high - low) / 2);
    if (params->by_id[middle].id < id) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low < params->count && params->by_id[low].id == id ? params->by_id[low].port : NO_PORT;
}

void params_take_event(ClapParams* params, const clap_event_header_t* header)
{
  const bool is_value = header->type == CLAP_EVENT_PARAM_VALUE;
  if (header->size <
      (is_value ? sizeof(clap_event_param_value_t) : sizeof(clap_event_param_gesture_t))) {
    return;
  }
  const uint32_t port = port_with_id(params, ((const clap_event_param_gesture_t*)header)->param_id);
  if (port == NO_PORT) {
    return;
  }
  if (!is_value) {
    params->is_touched[port] = header->type == CLAP_EVENT_PARAM_GESTURE_BEGIN;
    return;
  }
  const float value = (float)((const clap_event_param_value_t*)header)->value;
  if (isfinite(value)) {
    follow_plugin(params, port, value);
  }
}
