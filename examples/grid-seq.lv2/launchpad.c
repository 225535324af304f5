#include "launchpad.h"

/// Entries of the device's palette, but for the last.
enum { DARK = 0, PLAYHEAD = 13, ACTIVE = 21, ACTIVE_PLAYHEAD = 49, UNKNOWN = 0xFF };

/// Pads count from 1, from the bottom left: the tens are the row, and the units the column.
static uint8_t note_of_pad(int step, int row)
{
  return (uint8_t)((10 * (row + 1)) + step + 1);
}

Pattern launchpad_cell(int note)
{
  const int row = (note / 10) - 1;
  const int step = (note % 10) - 1;
  return row >= 0 && row < ROWS && step >= 0 && step < STEPS ? pattern_cell(step, row) : 0;
}

static bool set_programmer_mode(const Output* output, bool on)
{
  const uint8_t message[] = {0xF0, 0x00, 0x20, 0x29, 0x02, 0x0D, 0x0E, on, 0xF7};
  return output_event(output, 0, output->types->midi_event, message, sizeof(message));
}

static uint8_t colour_of(bool is_active, bool is_playhead)
{
  if (is_playhead) {
    return is_active ? ACTIVE_PLAYHEAD : PLAYHEAD;
  }
  return is_active ? ACTIVE : DARK;
}

/// Returns false if the output filled up first.
static bool paint(Launchpad* launchpad, const Output* output, Pattern pattern, int playhead)
{
  for (int row = 0; row < ROWS; ++row) {
    for (int step = 0; step < STEPS; ++step) {
      const uint8_t colour = colour_of(pattern & pattern_cell(step, row), step == playhead);
      if (colour != launchpad->shown[row][step] &&
          !output_midi(output, 0, LV2_MIDI_MSG_NOTE_ON, note_of_pad(step, row), colour)) {
        return false;
      }
      launchpad->shown[row][step] = colour;
    }
  }
  return true;
}

void launchpad_forget(Launchpad* launchpad)
{
  launchpad->next_greeting = 0;
}

void launchpad_show(Launchpad* launchpad, const Output* output, int64_t now, double rate,
                    Pattern pattern, int playhead)
{
  if (now >= launchpad->next_greeting) {
    if (!set_programmer_mode(output, true)) {
      return;
    }
    launchpad->is_ours = true;
    launchpad->next_greeting = now + (int64_t)rate;
    memset(launchpad->shown, UNKNOWN, sizeof(launchpad->shown));
  }
  paint(launchpad, output, pattern, playhead);
}

void launchpad_leave(Launchpad* launchpad, const Output* output)
{
  if (launchpad->is_ours && paint(launchpad, output, 0, NO_STEP)) {
    launchpad->is_ours = !set_programmer_mode(output, false);
  }
  launchpad_forget(launchpad);
}
