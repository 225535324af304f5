#include "sysex.h"

#include "../midi_state.h"

#include <lv2/midi/midi.h>

#include <string.h>

static uint32_t give_up(Sysex* sysex)
{
  count_up(sysex->dropped);
  return sysex->size = 0;
}

void sysex_begin_period(Sysex* sysex, const Period* period, uint32_t patience)
{
  if (sysex->size &&
      (period->cycle != sysex->next_cycle || period->cycle - sysex->last_cycle > patience)) {
    give_up(sysex);
  }
  sysex->next_cycle = period->cycle + period->frames;
}

uint32_t sysex_add(Sysex* sysex, uint32_t cycle, const uint8_t* piece, uint32_t size)
{
  const bool is_first = piece[0] == LV2_MIDI_MSG_SYSTEM_EXCLUSIVE;
  const bool is_last = piece[size - 1] == MIDI_END_OF_SYSEX;
  if (is_first && sysex->size) {
    give_up(sysex);
    if (cycle == sysex->last_cycle) {
      return give_up(sysex); // Two senders share the port, and their pieces look alike.
    }
  }

  // PipeWire may mark a cut with F0 before it and F7 after it.
  const uint32_t start = is_first || piece[0] == MIDI_END_OF_SYSEX;
  const uint32_t end =
    size - (size > start && (is_last || piece[size - 1] == LV2_MIDI_MSG_SYSTEM_EXCLUSIVE));
  if (!(is_first || sysex->size) || !midi_is_data(piece + start, end - start) ||
      sysex->size + size > MAX_SYSEX_BYTES) {
    return give_up(sysex);
  }

  if (is_first) {
    sysex->bytes[sysex->size++] = LV2_MIDI_MSG_SYSTEM_EXCLUSIVE;
  }
  memcpy(sysex->bytes + sysex->size, piece + start, end - start);
  sysex->size += end - start;
  sysex->last_cycle = cycle;
  if (!is_last) {
    return 0;
  }

  sysex->bytes[sysex->size] = MIDI_END_OF_SYSEX;
  const uint32_t whole = sysex->size + 1;
  sysex->size = 0;
  return whole;
}
