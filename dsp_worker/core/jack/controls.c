#include "controls.h"

#include "recovery/suspects.h"

#include <math.h>
#include <string.h>

/// More than a hand moves in one period.
#define CONTROLS_IN_A_PRESET 3

/// A plugin that has an enabled port bypasses itself. The port keeps the user's own value.
static void drive_enabled_port(Controls* controls)
{
  const Shared* shared = controls->shared;
  const uint32_t port = shared->ports->enabled;
  if (port != NO_PORT) {
    const bool bypassed = controls->host[HOST_BYPASS] > 0;
    shared->runner->controls[port] = bypassed ? 0 : atomic_load(&shared->shm.values[port]);
  }
}

static void set_host_control(Controls* controls, uint32_t which, float value)
{
  const Shared* shared = controls->shared;
  if (which == HOST_PANIC) {
    if (value > 0) {
      controls->panic_due = true;
      count_up(&shared->handover->panics);
    }
    return;
  }

  if (which >= HOST_ZONE) {
    controls->host[which] = fminf(fmaxf(value, -127), 127);
    atomic_store(&shared->shm.values[shared->ports->count + which], controls->host[which]);
    return;
  }

  value =
    which == HOST_VOLUME ? fminf(fmaxf(value, SILENT_DB), LOUDEST_DB) : fminf(fmaxf(value, 0), 1);
  if (which <= HOST_MUTE && (value > 0) != (controls->host[which] > 0)) {
    controls->release_due |= which == HOST_MUTE || shared->ports->enabled == NO_PORT;
  }
  controls->host[which] = value;
  atomic_store(&shared->shm.values[shared->ports->count + which], value);
  drive_enabled_port(controls);
}

void controls_set(Controls* controls, uint32_t control, float value)
{
  Shared* shared = controls->shared;
  const Ports* ports = shared->ports;
  if (control >= ports->count && control < shared->shm.control_count) {
    set_host_control(controls, control - ports->count, value);
  } else if (port_is_input(ports, control, PORT_CONTROL)) {
    const PortSpec* spec = &ports->specs[control];
    value = port_allowed_value(spec, value);
    if (!suspects_admit(shared, control, value)) {
      return;
    }
    runner_set_control(shared->runner, control, value);
    if (!(spec->flags & PORT_TRIGGER)) {
      atomic_store(&shared->shm.values[control], value);
    }
    if (control == ports->enabled) {
      drive_enabled_port(controls);
    }
  } else {
    return;
  }
  count_up(&shared->handover->control_changes);
  note_prompt(shared);
}

static void on_mail(void* controls, uint32_t control, float value)
{
  controls_set(controls, control, value);
}

void controls_take_over(Controls* controls, bool own_values)
{
  const Shared* shared = controls->shared;
  _Atomic float* values = shared->shm.values;
  FOR_EACH_PORT (port, shared->ports->control_in) {
    if (own_values) {
      atomic_store(&values[port], shared->runner->controls[port]);
      suspects_cancel_wait(shared, port);
    } else {
      shared->runner->controls[port] =
        port_allowed_value(&shared->ports->specs[port], values[port]);
    }
  }
  for (uint32_t which = 0; which < HOST_CONTROL_COUNT; ++which) {
    set_host_control(controls, which, atomic_load(&values[shared->ports->count + which]));
  }
  controls->release_due = true;
}

void controls_read_host(Controls* controls)
{
  const Shared* shared = controls->shared;
  for (uint32_t which = 0; which < HOST_CONTROL_COUNT; ++which) {
    controls->host[which] = shared->shm.values[shared->ports->count + which];
  }
}

void controls_collect(Controls* controls)
{
  const Shared* shared = controls->shared;
  void (*collect)(const Mailbox*, MailHandler, void*) =
    controls->has_collected ? mailbox_collect : mailbox_collect_all;
  controls->has_collected = true;
  const uint32_t changes = shared->handover->control_changes;
  collect(&shared->shm.from_ui, on_mail, controls);
  collect(&shared->shm.from_supervisor, on_mail, controls);
  const uint32_t approvals = shared->shm.header->approvals;
  if (approvals != controls->seen_approvals) {
    controls->seen_approvals = approvals;
    suspects_collect_approved(shared, on_mail, controls);
  }
  if (shared->handover->control_changes - changes >= CONTROLS_IN_A_PRESET) {
    note_big_change(controls->shared);
  }
  if (shared->ports->freewheeling != NO_PORT) {
    shared->runner->controls[shared->ports->freewheeling] =
      atomic_load_explicit(&shared->freewheeling, memory_order_relaxed);
  }
}

/// They are no suspects in a crash, since they are not what the plugin was given.
static void publish_moved_inputs(const Shared* shared)
{
  Runner* runner = shared->runner;
  FOR_EACH_PORT (port, runner->moved) {
    const float value = runner->controls[port];
    if (atomic_exchange(&shared->shm.values[port], value) != value) {
      count_up(&shared->handover->control_changes);
    }
  }
  runner_clear_moved(runner);
}

void controls_publish_outputs(const Controls* controls)
{
  Shared* shared = controls->shared;
  if (shared->runner->moved.count) {
    publish_moved_inputs(shared);
  }
  // One copy of the whole span is cheaper than any search for what changed.
  const PortList outputs = shared->ports->control_out;
  if (outputs.count) {
    const uint32_t first = outputs.indices[0];
    const uint32_t span = outputs.indices[outputs.count - 1] - first + 1;
    memcpy(&shared->shm.meters[first], &shared->runner->controls[first], span * sizeof(float));
  }

  const uint32_t latency = runner_latency(shared->runner);
  if (latency != atomic_load_explicit(&shared->handover->latency, memory_order_relaxed)) {
    atomic_store(&shared->handover->latency, latency);
    notify(shared, NOTICE_LATENCY);
  }
}

bool controls_is_on(const Shared* shared, uint32_t which)
{
  return control_block_value(&shared->shm, shared->ports->count + which) > 0;
}
