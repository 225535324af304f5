// Control values, between the control block and the plugin.
#include "cycle.h"

#include <string.h>

static float clamp(float value, float low, float high)
{
  return value < low ? low : value > high ? high : value;
}

/// A plugin that has an enabled port bypasses itself. The port keeps the user's own value.
static void drive_enabled_port(Engine* engine)
{
  const uint32_t port = engine->ports->enabled;
  if (port != NO_PORT) {
    const bool bypassed = engine->controls.host[HOST_BYPASS] > 0;
    engine->runner->controls[port] = bypassed ? 0 : atomic_load(&engine->shm.values[port]);
  }
}

static void set_host_control(Engine* engine, uint32_t which, float value)
{
  if (which == HOST_PANIC) {
    engine->pending.panic |= value > 0;
    return;
  }

  value = clamp(value, 0, 1);
  if (which != HOST_MIX && (value > 0) != (engine->controls.host[which] > 0)) {
    // The note offs of what sounds downstream would not get through from now on.
    engine->pending.release_outputs |= which == HOST_MUTE || engine->ports->enabled == NO_PORT;
  }
  engine->controls.host[which] = value;
  atomic_store(&engine->shm.values[engine->ports->count + which], value);
  drive_enabled_port(engine);
  mixer_aim(engine);
}

void controls_set(Engine* engine, uint32_t control, float value)
{
  const Ports* ports = engine->ports;
  if (control >= ports->count && control < engine->shm.control_count) {
    set_host_control(engine, control - ports->count, value);
  } else if (port_is_input(ports, control, PORT_CONTROL)) {
    const PortSpec* spec = &ports->specs[control];
    value = clamp(value, spec->minimum, spec->maximum);
    runner_set_control(engine->runner, control, value);
    if (!(spec->flags & PORT_TRIGGER)) {
      atomic_store(&engine->shm.values[control], value);
    }
    if (control == ports->enabled) {
      drive_enabled_port(engine);
    }
  } else {
    return;
  }
  count_up(&engine->handover->control_changes);
  note_prompt(engine);
}

static void on_mail(void* engine, uint32_t control, float value)
{
  controls_set(engine, control, value);
}

void controls_take_over(Engine* engine)
{
  _Atomic float* values = engine->shm.values;
  FOR_EACH_PORT (port, engine->ports->control_in) {
    if (engine->own_values) {
      atomic_store(&values[port], engine->runner->controls[port]);
    } else {
      engine->runner->controls[port] = atomic_load(&values[port]);
    }
  }
  for (uint32_t which = 0; which < HOST_CONTROL_COUNT; ++which) {
    set_host_control(engine, which, atomic_load(&values[engine->ports->count + which]));
  }
  mailbox_collect_all(&engine->shm.from_ui, on_mail, engine);
  mailbox_collect_all(&engine->shm.from_supervisor, on_mail, engine);
}

void controls_collect(Engine* engine, const Period* period)
{
  mailbox_collect(&engine->shm.from_ui, on_mail, engine);
  mailbox_collect(&engine->shm.from_supervisor, on_mail, engine);
  if (!period->late) {
    // A late period's MIDI came in through the backlog.
    midi_map_apply(engine, period);
  }
  if (engine->ports->freewheeling != NO_PORT) {
    engine->runner->controls[engine->ports->freewheeling] =
      atomic_load_explicit(&engine->freewheeling, memory_order_relaxed);
  }
}

void controls_publish_outputs(Engine* engine)
{
  // One copy of the whole span is cheaper than any search for what changed.
  const PortList outputs = engine->ports->control_out;
  if (outputs.count) {
    const uint32_t first = outputs.indices[0];
    const uint32_t span = outputs.indices[outputs.count - 1] - first + 1;
    memcpy(&engine->shm.meters[first], &engine->runner->controls[first], span * sizeof(float));
  }

  const uint32_t latency = runner_latency(engine->runner);
  if (latency != atomic_load_explicit(&engine->handover->latency, memory_order_relaxed)) {
    atomic_store(&engine->handover->latency, latency);
    engine_notify(engine, NOTICE_LATENCY);
  }
}
