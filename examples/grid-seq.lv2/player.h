// Turns a clock and a pattern into notes, and sees that each of them ends.
#pragma once

#include "clock.h"
#include "pattern.h"

/// What the notes of a step are made from.
typedef struct {
  Pattern pattern;
  uint8_t notes[ROWS];
  uint8_t channel;
  uint8_t velocity;
} Score;

/// One run's share of the timeline.
typedef struct {
  Output output;
  int64_t start;
  uint32_t done; ///< Frames played so far
} Span;

typedef struct {
  Clock clock;
  int64_t next_edge; ///< In half steps: the gate opens on even ones and closes on odd ones
  int step;          ///< The playhead, or NO_STEP

  // As they were sent, since the controls may change while they sound.
  uint8_t sounding[ROWS];
  uint8_t sounding_count;
  uint8_t sounding_channel;
} Player;

/// Goes by `clock` from where the span has got to. A stop or a jump ends the notes there.
void player_follow(Player* player, const Span* span, const Clock* clock);

/// Plays on to just before frame `end` of the span.
void player_play(Player* player, Span* span, const Score* score, uint32_t end);
