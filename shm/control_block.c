#include "protocol.h"

#include <string.h>

#define SUPERVISOR_RING_BYTES (256U << 10U)

/// Hands out a segment in cache lines. From a base of 0 it only measures.
typedef struct {
  uintptr_t next;
} Layout;

static void* place(Layout* layout, size_t size)
{
  void* piece = (void*)layout->next;
  layout->next += (size + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
  return piece;
}

static Mailbox place_mailbox(Layout* layout, uint32_t count)
{
  Mailbox mailbox = {.count = count};
  mailbox.summary = place(layout, sizeof(uint64_t));
  mailbox.marks = place(layout, (count + 63) / 64 * sizeof(uint64_t));
  mailbox.slots = place(layout, count * sizeof(uint64_t));
  return mailbox;
}

/// Each end lies in the segment that its owner may write, and the data with the producer.
static Ring place_ring(Layout* producer, Layout* consumer, uint32_t capacity)
{
  Ring ring = {.capacity = capacity / sizeof(Record) * sizeof(Record)};
  ring.consumer = place(consumer, sizeof(RingEnd));
  ring.producer = place(producer, sizeof(RingEnd));
  ring.data = place(producer, capacity);
  return ring;
}

static void lay_out(ControlBlock* shm, Layout* ports, Layout* ui, uint32_t port_count,
                    uint32_t ring_capacity)
{
  const uint32_t count = port_count + HOST_CONTROL_COUNT;
  shm->port_count = port_count;
  shm->control_count = count;
  shm->header = place(ports, sizeof(PortsHeader));
  shm->values = place(ports, count * sizeof(float));
  shm->meters = place(ports, count * sizeof(float));
  shm->grabbed = place(ports, count);
  shm->records = place(ports, port_count * sizeof(ControlRecord));
  shm->from_supervisor = place_mailbox(ports, count);
  shm->from_ui = place_mailbox(ui, count);
  shm->supervisor_to_dsp = place_ring(ports, ports, SUPERVISOR_RING_BYTES);
  shm->dsp_to_supervisor = place_ring(ports, ports, SUPERVISOR_RING_BYTES);
  shm->dsp_to_ui = place_ring(ports, ui, ring_capacity);
  shm->ui_to_dsp = place_ring(ui, ports, ring_capacity);
}

ControlBlockSizes control_block_sizes(uint32_t port_count, uint32_t ring_capacity)
{
  ControlBlock shm;
  Layout ports = {0};
  Layout ui = {0};
  lay_out(&shm, &ports, &ui, port_count, ring_capacity);
  return (ControlBlockSizes){ports.next, ui.next};
}

void control_block_open(ControlBlock* shm, void* ports, void* ui)
{
  const PortsHeader* header = ports;
  lay_out(shm, &(Layout){(uintptr_t)ports}, &(Layout){(uintptr_t)ui}, header->port_count,
          header->ring_capacity);
}

float control_block_value(const ControlBlock* shm, uint32_t control)
{
  float value = 0;
  if (mailbox_pending(&shm->from_supervisor, control, &value) ||
      mailbox_pending(&shm->from_ui, control, &value)) {
    return value;
  }
  return atomic_load(&shm->values[control]);
}

void control_block_reset_value(const ControlBlock* shm, uint32_t control, float value)
{
  atomic_store(&shm->values[control], value);
  atomic_store(&shm->from_supervisor.slots[control], 0);
  atomic_store(&shm->from_ui.slots[control], 0);
}

void control_block_grab(const ControlBlock* shm, uint32_t control, bool grabbed)
{
  if (control < shm->control_count) {
    atomic_store(&shm->grabbed[control], grabbed);
  }
}

uint32_t control_block_changes(const ControlBlock* shm, bool meters, const uint32_t* controls,
                               uint32_t count, float* seen, uint32_t* changed)
{
  uint32_t found = 0;
  for (uint32_t i = 0; i < count; ++i) {
    const uint32_t control = controls[i];
    const float value = meters ? shm->meters[control] : control_block_value(shm, control);
    // Compare bits, or a meter stuck on NaN would be news for ever.
    if (memcmp(&value, &seen[control], sizeof(value))) {
      seen[control] = value;
      changed[found++] = control;
    }
  }
  return found;
}

void control_block_publish_map(const ControlBlock* shm, const MidiBinding* bindings, uint32_t count)
{
  const uint32_t version = atomic_load(&shm->header->map_version) + 1;
  MidiMap* map = &shm->header->maps[version % 2];
  map->count = count < MAX_BINDINGS ? count : MAX_BINDINGS;
  memcpy(map->bindings, bindings, map->count * sizeof(MidiBinding));
  atomic_store(&shm->header->map_version, version);
}

bool control_block_fetch_map(const ControlBlock* shm, MidiMap* map, uint32_t* version)
{
  const uint32_t newest = atomic_load_explicit(&shm->header->map_version, memory_order_acquire);
  if (newest == *version) {
    return false;
  }

  *map = shm->header->maps[newest % 2];
  atomic_thread_fence(memory_order_acquire);
  if (atomic_load_explicit(&shm->header->map_version, memory_order_relaxed) != newest) {
    // The copy may be torn. Go without a map for one cycle rather than spin.
    map->count = 0;
    return true;
  }
  *version = newest;
  return true;
}
