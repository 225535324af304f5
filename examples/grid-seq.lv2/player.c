#include "player.h"

/// A smaller move than this corrects the clock: no step is skipped, and none is played twice.
#define JUMP_STEPS 0.25

/// A host that means the start of a step may state a position a hair past it.
#define GRACE_STEPS 0.005

static void close_gate(Player* player, const Output* output, uint32_t frame)
{
  const uint8_t status = LV2_MIDI_MSG_NOTE_OFF | player->sounding_channel;
  while (player->sounding_count &&
         output_midi(output, frame, status, player->sounding[player->sounding_count - 1], 0)) {
    --player->sounding_count;
  }
}

static void open_gate(Player* player, const Output* output, uint32_t frame, const Score* score)
{
  if (player->sounding_count) {
    return; // The output is full, and what it still owes comes first.
  }

  player->sounding_channel = score->channel;
  const uint8_t status = LV2_MIDI_MSG_NOTE_ON | score->channel;
  for (int row = 0; row < ROWS; ++row) {
    if ((score->pattern & pattern_cell(player->step, row)) &&
        output_midi(output, frame, status, score->notes[row], score->velocity)) {
      player->sounding[player->sounding_count++] = score->notes[row];
    }
  }
}

/// Positions are negative during a count-in.
static int step_at(double position)
{
  return (int)(position - (STEPS * floor(position / STEPS))) % STEPS;
}

void player_follow(Player* player, const Span* span, const Clock* clock)
{
  const int64_t now = span->start + span->done;
  const double position = clock_position(clock, now);
  const bool carries_on = player->clock.rolling && clock->rolling &&
                          fabs(position - clock_position(&player->clock, now)) < JUMP_STEPS;
  player->clock = *clock;
  if (!carries_on) {
    close_gate(player, &span->output, span->done);
    player->next_edge = (int64_t)ceil(2 * (position - GRACE_STEPS));
    player->step = clock->rolling ? step_at(position) : NO_STEP;
  }
}

void player_play(Player* player, Span* span, const Score* score, uint32_t end)
{
  for (; player->clock.rolling && span->done < end; ++player->next_edge) {
    const double position = (double)player->next_edge / 2;
    const int64_t due = clock_frame(&player->clock, position) - span->start;
    if (due >= end) {
      break;
    }

    span->done = due > span->done ? (uint32_t)due : span->done;
    close_gate(player, &span->output, span->done);
    if (player->next_edge % 2 == 0) {
      player->step = step_at(position);
      open_gate(player, &span->output, span->done, score);
    }
  }
  span->done = end;
}
