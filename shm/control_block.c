#include "protocol.h"

#include <string.h>

#define SUPERVISOR_RING_BYTES (256U << 10U)

/// Deals out a segment in cache lines. From a base of 0 it only measures.
typedef struct {
  uintptr_t next;
} Dealer;

static void* deal(Dealer* dealer, size_t size)
{
  void* piece = (void*)dealer->next;
  dealer->next += (size + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
  return piece;
}

static Mailbox deal_mailbox(Dealer* dealer, uint32_t count)
{
  Mailbox mailbox = {.count = count};
  mailbox.summary = deal(dealer, sizeof(uint64_t));
  mailbox.marks = deal(dealer, (count + 63) / 64 * sizeof(uint64_t));
  mailbox.slots = deal(dealer, count * sizeof(uint64_t));
  return mailbox;
}

/// Each end lies in the segment that its owner may write, and the data with the producer.
static Ring deal_ring(Dealer* producer, Dealer* consumer, uint32_t capacity)
{
  Ring ring = {.capacity = capacity / sizeof(Record) * sizeof(Record)};
  ring.consumer = deal(consumer, sizeof(RingEnd));
  ring.producer = deal(producer, sizeof(RingEnd));
  ring.data = deal(producer, capacity);
  return ring;
}

static void lay_out(ControlBlock* block, Dealer* ports, Dealer* ui, uint32_t port_count,
                    uint32_t ring_capacity)
{
  const uint32_t count = port_count + HOST_CONTROL_COUNT;
  block->port_count = port_count;
  block->control_count = count;
  block->header = deal(ports, sizeof(PortsHeader));
  block->values = deal(ports, count * sizeof(float));
  block->meters = deal(ports, count * sizeof(float));
  block->grabbed = deal(ports, count);
  block->from_supervisor = deal_mailbox(ports, count);
  block->from_ui = deal_mailbox(ui, count);
  block->supervisor_to_dsp = deal_ring(ports, ports, SUPERVISOR_RING_BYTES);
  block->dsp_to_supervisor = deal_ring(ports, ports, SUPERVISOR_RING_BYTES);
  block->dsp_to_ui = deal_ring(ports, ui, ring_capacity);
  block->ui_to_dsp = deal_ring(ui, ports, ring_capacity);
}

ControlBlockSizes control_block_sizes(uint32_t port_count, uint32_t ring_capacity)
{
  ControlBlock block;
  Dealer ports = {0};
  Dealer ui = {0};
  lay_out(&block, &ports, &ui, port_count, ring_capacity);
  return (ControlBlockSizes){ports.next, ui.next};
}

void control_block_open(ControlBlock* block, void* ports, void* ui)
{
  const PortsHeader* header = ports;
  lay_out(block, &(Dealer){(uintptr_t)ports}, &(Dealer){(uintptr_t)ui}, header->port_count,
          header->ring_capacity);
}

float control_block_value(const ControlBlock* block, uint32_t control)
{
  float value = 0;
  if (mailbox_pending(&block->from_supervisor, control, &value) ||
      mailbox_pending(&block->from_ui, control, &value)) {
    return value;
  }
  return atomic_load(&block->values[control]);
}

void control_block_reset_value(const ControlBlock* block, uint32_t control, float value)
{
  atomic_store(&block->values[control], value);
  atomic_store(&block->from_supervisor.slots[control], 0);
  atomic_store(&block->from_ui.slots[control], 0);
}

void control_block_grab(const ControlBlock* block, uint32_t control, bool grabbed)
{
  if (control < block->control_count) {
    atomic_store(&block->grabbed[control], grabbed);
  }
}

uint32_t control_block_changes(const ControlBlock* block, bool meters, const uint32_t* controls,
                       uint32_t count, float* seen, uint32_t* changed)
{
  uint32_t found = 0;
  for (uint32_t i = 0; i < count; ++i) {
    const uint32_t control = controls[i];
    const float value = meters ? block->meters[control] : control_block_value(block, control);
    // Compare bits, or a meter stuck on NaN would be news for ever.
    if (memcmp(&value, &seen[control], sizeof(value))) {
      seen[control] = value;
      changed[found++] = control;
    }
  }
  return found;
}

void control_block_publish_map(const ControlBlock* block, const MidiBinding* bindings, uint32_t count)
{
  const uint32_t version = atomic_load(&block->header->map_version) + 1;
  MidiMap* map = &block->header->maps[version % 2];
  map->count = count < MAX_BINDINGS ? count : MAX_BINDINGS;
  memcpy(map->bindings, bindings, map->count * sizeof(MidiBinding));
  atomic_store(&block->header->map_version, version);
}

bool control_block_fetch_map(const ControlBlock* block, MidiMap* map, uint32_t* version)
{
  const uint32_t newest = atomic_load_explicit(&block->header->map_version, memory_order_acquire);
  if (newest == *version) {
    return false;
  }

  *map = block->header->maps[newest % 2];
  atomic_thread_fence(memory_order_acquire);
  if (atomic_load_explicit(&block->header->map_version, memory_order_relaxed) != newest) {
    // The copy may be torn. Go without a map for one cycle rather than spin.
    map->count = 0;
    return true;
  }
  *version = newest;
  return true;
}
