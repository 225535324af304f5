// Plays a test signal and events through a runner that the inspector watches.
#pragma once

#include "../offline.h"
#include "inspector.h"

typedef struct {
  const uint32_t* lengths; ///< Of each block
  uint32_t block_count;
  const OfflineEvent* events; ///< In frame order. One for a CV input sets its level.
  uint32_t event_count;
  float level;      ///< The peak of the signal, which is a tone with noise
  RunFacts* facts;  ///< Filled in for each block
  float* recording; ///< NULL, or room for every frame of each signal output
} Passage;

void passage_play(Runner* runner, const Passage* passage); // [main]
