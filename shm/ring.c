// Either end may belong to a UI that writes anything anywhere, so each end checks the other.
#include "protocol.h"

#include <string.h>

/// Fills the rest of a lap, to send both ends back to the start.
#define TAG_REWIND 0xFFFFFFFFU

static uint64_t footprint(uint64_t size)
{
  return (size + (2 * sizeof(Record)) - 1) / sizeof(Record) * sizeof(Record);
}

static uint64_t mix(uint64_t hash, uint64_t bits)
{
  hash = (hash ^ bits) * 0x9E3779B97F4A7C15ULL;
  return hash ^ (hash >> 29U);
}

static uint64_t header_check(uint64_t position, uint32_t tag, uint32_t size)
{
  return mix(mix(1, position), ((uint64_t)tag << 32U) | size);
}

static uint64_t record_check(uint64_t position, uint32_t tag, const uint8_t* body, uint32_t size)
{
  uint64_t hash = header_check(position, tag, size);
  uint32_t done = 0;
  for (uint64_t bits = 0; size - done >= sizeof(bits); done += sizeof(bits)) {
    memcpy(&bits, body + done, sizeof(bits));
    hash = mix(hash, bits);
  }
  for (; done < size; ++done) {
    hash = mix(hash, body[done]);
  }
  return hash;
}

static void copy_in(const Ring* ring, uint64_t position, const void* from, size_t size)
{
  const size_t offset = position % ring->capacity;
  const size_t first = size < ring->capacity - offset ? size : ring->capacity - offset;
  memcpy(ring->data + offset, from, first);
  memcpy(ring->data, (const uint8_t*)from + first, size - first);
}

static void copy_out(const Ring* ring, uint64_t position, void* to, size_t size)
{
  const size_t offset = position % ring->capacity;
  const size_t first = size < ring->capacity - offset ? size : ring->capacity - offset;
  memcpy(to, ring->data + offset, first);
  memcpy((uint8_t*)to + first, ring->data, size - first);
}

static uint64_t position_of(const RingEnd* end)
{
  return atomic_load_explicit(&end->position, memory_order_acquire);
}

static void move_to(RingEnd* end, uint64_t position)
{
  atomic_store_explicit(&end->position, position, memory_order_release);
}

static void count_loss(RingEnd* end)
{
  atomic_fetch_add_explicit(&end->lost, 1, memory_order_relaxed);
}

static bool is_possible_fill(const Ring* ring, uint64_t used)
{
  return used <= ring->capacity && used % sizeof(Record) == 0;
}

static bool fits(const Ring* ring, uint64_t used, uint32_t size)
{
  return is_possible_fill(ring, used) && footprint(size) <= ring->capacity - used;
}

Ring ring_in_segment(void* base, size_t size)
{
  RingEnd* ends = base;
  const size_t room = size - (2 * sizeof(RingEnd));
  return (Ring){&ends[0], &ends[1], (uint8_t*)&ends[2], room / sizeof(Record) * sizeof(Record)};
}

bool ring_has_room(const Ring* ring, uint32_t size)
{
  return fits(ring, position_of(ring->producer) - position_of(ring->consumer), size);
}

bool ring_write(const Ring* ring, uint32_t tag, const void* body, uint32_t size)
{
  uint64_t position = position_of(ring->producer);
  const uint64_t used = position - position_of(ring->consumer);
  if (!fits(ring, used, size)) {
    count_loss(ring->producer);
    return false;
  }

  const uint64_t offset = position % ring->capacity;
  if (used == 0 && offset >= RING_HOT_BYTES && footprint(size) <= offset / 2) {
    const uint32_t rest = (uint32_t)(ring->capacity - offset - sizeof(Record));
    const Record rewind = {TAG_REWIND, rest, header_check(position, TAG_REWIND, rest)};
    copy_in(ring, position, &rewind, sizeof(rewind));
    position += footprint(rest);
  }

  const Record record = {tag, size, record_check(position, tag, body, size)};
  copy_in(ring, position, &record, sizeof(record));
  copy_in(ring, position + sizeof(record), body, size);
  move_to(ring->producer, position + footprint(size));
  return true;
}

static bool peek_any(const Ring* ring, Record* record)
{
  const uint64_t position = position_of(ring->consumer);
  const uint64_t used = position_of(ring->producer) - position;
  if (used == 0 || !is_possible_fill(ring, used)) {
    return false;
  }

  copy_out(ring, position, record, sizeof(*record));
  if (footprint(record->size) > used) {
    // The boundaries between records are gone, so nothing written so far can be found.
    count_loss(ring->consumer);
    move_to(ring->consumer, position + used);
    return false;
  }
  return true;
}

bool ring_peek(const Ring* ring, Record* record)
{
  if (!peek_any(ring, record)) {
    return false;
  }
  if (record->tag != TAG_REWIND) {
    return true;
  }
  ring_skip(ring, record);
  return peek_any(ring, record);
}

void ring_skip(const Ring* ring, const Record* record)
{
  move_to(ring->consumer, position_of(ring->consumer) + footprint(record->size));
}

bool ring_take(const Ring* ring, const Record* record, void* body)
{
  // Check the copy, not the original, which could change after the check.
  const uint64_t position = position_of(ring->consumer);
  copy_out(ring, position + sizeof(*record), body, record->size);
  ring_skip(ring, record);

  const bool whole = record->check == record_check(position, record->tag, body, record->size);
  if (!whole) {
    count_loss(ring->consumer);
  }
  return whole;
}

void ring_rejoin(const Ring* ring, RingEnd* own)
{
  const uint64_t written = position_of(ring->producer);
  const uint64_t read = position_of(ring->consumer);
  if (!is_possible_fill(ring, written - read)) {
    move_to(own, own == ring->producer ? read : written);
  }
}
