/* Puts together a SysEx message that arrives in pieces.

   PipeWire 1.4.0 to 1.4.2 deliver one piece for each six bytes, and bridges to MIDI hardware cut
   up long messages too. The first piece starts with F0, and the last ends with F7. */
#pragma once

#include "shared.h"

#define MAX_SYSEX_BYTES (64U << 10U)

typedef struct {
  _Atomic uint32_t* dropped; ///< Counts each message that is given up, and each stray piece
  uint8_t* bytes;
  uint32_t size;       ///< 0 while no message is open
  uint32_t last_cycle; ///< In which the last piece came
  uint32_t next_cycle; ///< That must come next, or pieces may have been missed
} Sysex;

/// Gives up an open message after a missed period, or `patience` frames with no piece. [audio]
void sysex_begin_period(Sysex* sysex, const Period* period, uint32_t patience);
/// Takes an event that is no whole message. Returns the size of `bytes` if it completes one.
/// [audio]
uint32_t sysex_add(Sysex* sysex, uint32_t cycle, const uint8_t* piece, uint32_t size);
