#include "suspects.h"

/// A plugin that smooths a control, or hands it to its worker, fails a little after it has moved.
#define SUSPECT_SECONDS 0.1
/// NaN counts as a fault only once it has lasted.
#define SUSPECT_SECONDS_FOR_NAN 0.7

/// From 1, since 0 stands for never.
static uint64_t now_in_cycles(const Shared* shared)
{
  return atomic_load_explicit(&shared->handover->cycles, memory_order_relaxed) + 1;
}

static bool is_within(const Shared* shared, uint64_t cycle, double seconds)
{
  return cycle &&
         (double)(now_in_cycles(shared) - cycle) <= 1 + (1000 * seconds / period_ms(shared));
}

/// Keeps `safe` at a value from before the suspect time, even while a knob is swept.
static void note_move(const Shared* shared, ControlRecord* record, float from)
{
  if (!is_within(shared, record->next_safe_since, SUSPECT_SECONDS)) {
    record->safe = is_within(shared, record->moved_at, SUSPECT_SECONDS) ? record->next_safe : from;
    record->next_safe = from;
    record->next_safe_since = now_in_cycles(shared);
  }
  record->moved_at = now_in_cycles(shared);
}

bool suspects_admit(Shared* shared, uint32_t port, float value)
{
  ControlRecord* record = &shared->shm.records[port];
  const float present = atomic_load(&shared->shm.values[port]);
  if (record->needs_trial && value != record->approved) {
    record->held = value;
    record->is_waiting = record->is_held = true;
    count_up(&shared->shm.header->holds);
    notify(shared, NOTICE_HELD_CONTROL);
    return false;
  }
  suspects_cancel_wait(shared, port);
  if (value != present) {
    note_move(shared, record, present);
  }
  return true;
}

void suspects_cancel_wait(const Shared* shared, uint32_t port)
{
  ControlRecord* record = &shared->shm.records[port];
  if (record->is_waiting) {
    record->is_waiting = record->is_held = false;
  }
}

void suspects_collect_approved(const Shared* shared, MailHandler handler, void* context)
{
  FOR_EACH_PORT (port, shared->ports->control_in) {
    const ControlRecord* record = &shared->shm.records[port];
    if (record->is_waiting && (!record->needs_trial || record->held == record->approved)) {
      handler(context, port, record->held);
    }
  }
}

static bool has_fired_trigger(const Shared* shared, double seconds)
{
  bool has_fired = false;
  FOR_EACH_PORT (port, shared->ports->control_in) {
    has_fired |= (shared->ports->specs[port].flags & PORT_TRIGGER) &&
                 is_within(shared, shared->shm.records[port].moved_at, seconds);
  }
  return has_fired;
}

void suspects_put_back(const Shared* shared)
{
  const double seconds =
    shared->health->cause == FAULT_NAN ? SUSPECT_SECONDS_FOR_NAN : SUSPECT_SECONDS;
  // A signal from outside is nobody's fault, and a trigger is a better suspect than any knob.
  if (shared->health->sender || has_fired_trigger(shared, seconds)) {
    return;
  }

  FOR_EACH_PORT (port, shared->ports->control_in) {
    ControlRecord* record = &shared->shm.records[port];
    if (is_within(shared, record->moved_at, seconds) && shared->shm.values[port] != record->safe) {
      record->fatal = atomic_exchange(&shared->shm.values[port], record->safe);
      record->held = record->fatal;
      record->approved = record->safe;
      record->moved_at = record->next_safe_since = 0;
      record->needs_trial = true;
      record->is_waiting = record->was_put_back = true;
      count_up(&shared->shm.header->holds);
      count_up(&shared->handover->control_changes);
    }
  }
}
