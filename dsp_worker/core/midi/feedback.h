/* Keeps a controller's LEDs and motor faders in line with the controls that they are bound to.

   It sends what differs from what the controller is known to show, so a fader is never sent its
   own move. Some controllers, and MIDI thru, send back what they get. That is not taken for a
   move either, or a toggle would flip again. */
#pragma once

#include "binding.h"

typedef enum { ECHO_UNKNOWN, ECHO_EXPECTED, ECHO_NONE } Echo;

/// The LED or fader of one binding. Data is stored plus 1, so that 0 is "none".
typedef struct {
  uint64_t recent[2]; ///< A bit for each value, by its high 7 bits, that could yet come back
  uint32_t sent_at;   ///< When the last of those went out
  float value;        ///< The control's, when it was last looked at; NaN to look again
  uint16_t shown;
  uint16_t sent;   ///< The same, if it was we who said so
  uint8_t echo;    ///< Echo
  bool has_echoed; ///< Since `recent` was last empty
  bool ignores_fine_half;
} Indicator;

typedef struct {
  const MidiMap* map;
  uint32_t now;     ///< In frames since the restart
  bool has_settled; ///< A new link has had its time to come up
  uint32_t next;    ///< The binding whose turn it is, so that none starves
  Indicator indicators[MAX_BINDINGS];
} Feedback;

/// Forgets what the controller shows, so that it is sent everything shortly. [audio]
void feedback_restart(Feedback* feedback, const MidiMap* map);
/// Whether a message from the controller is only one of ours, come back. [audio]
bool feedback_is_echo(Feedback* feedback, const ControlMessage* message);
/// The 7-bit values that would count as echoes now, as bits: 0 to 63, or 64 to 127. [audio]
uint64_t feedback_possible_echoes(const Feedback* feedback, uint32_t binding, bool upper_half);
/// Notes a move. `has_set` says whether the knob has just set its control. [audio]
void feedback_note_move(Feedback* feedback, uint32_t binding, const Knob* knob, bool has_set);
/// Sends a period's worth of what has changed. `values` are by control. [audio]
void feedback_send(Feedback* feedback, const _Atomic float* values, uint32_t value_count,
                   uint32_t frames, uint32_t sample_rate, MidiSink sink, void* context);
