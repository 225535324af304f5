/* The input that a spare has heard lately. A new instance runs on it, unheard, before it takes
   over, so that its filters, envelopes and short delays are where the last one's were. */
#pragma once

#include "shared.h"

typedef struct {
  const Shared* shared;
  float** rings;  ///< By port, for signal inputs
  void** buffers; ///< By port, in place of JACK's
  uint32_t end;
  uint32_t filled;
  uint32_t last_cycle;
} WarmUp;

void warm_up_init(WarmUp* warm_up, const Shared* shared);   // [main]
void warm_up_record(WarmUp* warm_up, const Period* period); // [audio]
/// How many periods there is input for, and time for within this one. [audio]
uint32_t warm_up_length(const WarmUp* warm_up, const Period* period);
/// The period that came `back` periods before this one, with outputs that lead nowhere. [audio]
Period warm_up_period(const WarmUp* warm_up, const Period* period, uint32_t back);
