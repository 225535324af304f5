#include "protocol.h"

#include <math.h>
#include <string.h>

/// Odd, so that a full slot is never 0, and tied to the control, so that a moved slot is void.
static uint32_t checksum(uint32_t control, uint32_t bits)
{
  const uint64_t both = ((uint64_t)(control + 1) << 32U) | bits;
  return (uint32_t)((both * 0x9E3779B97F4A7C15ULL) >> 32U) | 1U;
}

static bool open_slot(uint32_t control, uint64_t slot, float* value)
{
  const uint32_t bits = (uint32_t)slot;
  memcpy(value, &bits, sizeof(*value));
  return slot >> 32U == checksum(control, bits) && isfinite(*value);
}

static uint32_t mark_groups(const Mailbox* mailbox)
{
  return (mailbox->count + 63) / 64;
}

void mailbox_put(const Mailbox* mailbox, uint32_t control, float value)
{
  if (control < mailbox->count) {
    uint32_t bits = 0;
    memcpy(&bits, &value, sizeof(bits));
    atomic_store(&mailbox->slots[control], ((uint64_t)checksum(control, bits) << 32U) | bits);
    atomic_fetch_or(&mailbox->marks[control / 64], 1ULL << (control % 64));
  }
}

void mailbox_send(const Mailbox* mailbox)
{
  uint64_t summary = 0;
  for (uint32_t group = 0; group < mark_groups(mailbox); ++group) {
    if (atomic_load(&mailbox->marks[group])) {
      summary |= 1ULL << (group % 64);
    }
  }
  atomic_fetch_or(mailbox->summary, summary);
}

bool mailbox_pending(const Mailbox* mailbox, uint32_t control, float* value)
{
  return open_slot(control, atomic_load(&mailbox->slots[control]), value);
}

static void collect_slot(const Mailbox* mailbox, uint32_t control, MailHandler handler,
                         void* context)
{
  uint64_t slot = atomic_load(&mailbox->slots[control]);
  float value = 0;
  if (open_slot(control, slot, &value)) {
    // Empty the slot last, so that a death in between loses nothing. A newer value stays.
    handler(context, control, value);
    atomic_compare_exchange_strong(&mailbox->slots[control], &slot, 0);
  }
}

void mailbox_collect(const Mailbox* mailbox, MailHandler handler, void* context)
{
  if (!atomic_load_explicit(mailbox->summary, memory_order_relaxed)) {
    return;
  }

  const uint64_t summary = atomic_exchange(mailbox->summary, 0);
  for (uint32_t group = 0; group < mark_groups(mailbox); ++group) {
    uint64_t marks =
      (summary >> (group % 64)) & 1U ? atomic_exchange(&mailbox->marks[group], 0) : 0;
    for (; marks; marks &= marks - 1) {
      const uint32_t control = (group * 64) + (uint32_t)__builtin_ctzll(marks);
      if (control < mailbox->count) {
        collect_slot(mailbox, control, handler, context);
      }
    }
  }
}

void mailbox_collect_all(const Mailbox* mailbox, MailHandler handler, void* context)
{
  for (uint32_t control = 0; control < mailbox->count; ++control) {
    collect_slot(mailbox, control, handler, context);
  }
}
