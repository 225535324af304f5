// A Novation Launchpad Mini MK3, in programmer mode.
#pragma once

#include "../common/atoms.h"
#include "pattern.h"

typedef struct {
  bool is_ours;               ///< We have put it in programmer mode, and owe it the way back
  int64_t next_greeting;      ///< The frame at which to assume nothing about it again
  uint8_t shown[ROWS][STEPS]; ///< The colours that it was last sent
} Launchpad;

/// The cell under the pad that sends `note`, or no cell at all.
Pattern launchpad_cell(int note);

/// Has the next update start afresh.
void launchpad_forget(Launchpad* launchpad);

/// Sends what has changed. A plugin is never told of a new wire, so once a second it sends all.
void launchpad_show(Launchpad* launchpad, const Output* output, int64_t now, double rate,
                    Pattern pattern, int playhead);

/// Darkens the pads and leaves programmer mode, if that is still to do.
void launchpad_leave(Launchpad* launchpad, const Output* output);
