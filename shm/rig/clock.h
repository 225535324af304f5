// The rig's clock. It is plain data, which events and the passing of frames change.
#pragma once

#include "event_log.h"
#include "tempo_trackers.h"

typedef enum { SOURCE_JACK, SOURCE_INTERNAL, SOURCE_MIDI } ClockSource;

/// The kinds of LogEvent that change a rig from one cycle to the next.
typedef enum {
  EVENT_SCENE, ///< The values that wait in every plugin's mailbox are due
  EVENT_PANIC,
  EVENT_SOURCE, ///< The value is a ClockSource
  EVENT_TEMPO,  ///< In thousandths of a BPM
  EVENT_METRE,  ///< Beats in a bar, times 256, plus the beat's unit
  EVENT_TAP,    ///< Its time is in microseconds, from any origin
  EVENT_START,
  EVENT_STOP,
  EVENT_CONTINUE,
  EVENT_MIDI_CLOCK, ///< A status byte from 0xF2 up, less 0xF0, plus 16 times a song position
} RigEventKind;

/// A tick is that of MIDI clock: a 24th of a quarter note.
typedef struct {
  uint32_t source; ///< ClockSource
  uint32_t beats_per_bar;
  uint32_t beat_unit;
  bool rolling;
  double bpm;          ///< In beats of `beat_unit`
  double ticks;        ///< Since the start of the song
  double pulses;       ///< Ticks that go on while it is stopped, in step with the others
  uint32_t frame;      ///< Since the start of the song
  uint32_t starts;     ///< Moves whenever it begins to roll, or begins anew
  uint32_t revision;   ///< Moves when a plugin's own count of the beats has gone wrong
  uint32_t metre_bar;  ///< The first bar in this metre
  double metre_ticks;  ///< Where that bar begins
  uint32_t next_tick;  ///< The place in the song of the next tick that comes in
  bool awaits_tick;    ///< With which it begins to roll
  double unsent_ticks; ///< By which it has been pulled toward the master since `revision` moved
  TapTracker taps;
  TickTracker master;
} Clock;

typedef struct {
  uint32_t bar; ///< From 0, as is the beat within it
  double beat;
} BarBeat;

/// Gives defaults to a clock that is all zeros, or that a stray write has reached. [any]
void clock_mend(Clock* clock);
void clock_advance(Clock* clock, uint32_t frames, double sample_rate); // [any]
/// Acts as of the start of `cycle`. [any]
void clock_apply(Clock* clock, LogEvent event, uint32_t cycle, double sample_rate);
/// After the events: draws nearer to a MIDI clock, by what is due for `frames`. [any]
void clock_follow(Clock* clock, uint32_t cycle, uint32_t frames, double sample_rate);
double clock_ticks_per_frame(const Clock* clock, double sample_rate); // [any]
BarBeat clock_bar_beat(const Clock* clock);                           // [any]
