#include "clock.h"

#include <lv2/midi/midi.h>

#include <math.h>

#define TICKS_PER_WHOLE_NOTE 96.0
#define TICKS_PER_SIXTEENTH 6
#define DEFAULT_BPM 120
#define LEAST_BPM_STEP 0.08
#define PULL_SECONDS 0.25
#define UNNOTICED_SECONDS 0.0005

static double ticks_per_beat(const Clock* clock)
{
  return TICKS_PER_WHOLE_NOTE / clock->beat_unit;
}

double clock_ticks_per_frame(const Clock* clock, double sample_rate)
{
  return clock->bpm * ticks_per_beat(clock) / (60 * sample_rate);
}

BarBeat clock_bar_beat(const Clock* clock)
{
  const double beats = fmax(clock->ticks - clock->metre_ticks, 0) / ticks_per_beat(clock);
  const double bars = floor(beats / clock->beats_per_bar);
  return (BarBeat){clock->metre_bar + (uint32_t)bars, beats - (bars * clock->beats_per_bar)};
}

void clock_mend(Clock* clock)
{
  if (!(clock->bpm >= MIN_BPM && clock->bpm <= MAX_BPM)) {
    clock->bpm = DEFAULT_BPM;
  }
  if (!clock->beats_per_bar || !clock->beat_unit || clock->beat_unit > UINT8_MAX) {
    clock->beats_per_bar = clock->beat_unit = 4;
  }
  if (!(fabs(clock->ticks) + fabs(clock->pulses) + fabs(clock->metre_ticks) < 1e11)) {
    clock->ticks = clock->pulses = clock->metre_ticks = 0;
  }
}

static void move_by(Clock* clock, double ticks)
{
  clock->pulses += ticks;
  clock->ticks += clock->rolling ? ticks : 0;
}

void clock_advance(Clock* clock, uint32_t frames, double sample_rate)
{
  move_by(clock, frames * clock_ticks_per_frame(clock, sample_rate));
  clock->frame += clock->rolling ? frames : 0;
}

static void locate(Clock* clock, uint32_t tick, double sample_rate)
{
  clock->ticks = clock->next_tick = tick;
  clock->frame = (uint32_t)(uint64_t)(tick / clock_ticks_per_frame(clock, sample_rate));
  clock->metre_ticks = clock->metre_bar = 0;
  clock->rolling = false;
  ++clock->revision;
}

static void roll(Clock* clock)
{
  if (!clock->rolling) {
    clock->rolling = true;
    clock->ticks = ceil(clock->ticks);
    clock->pulses = ceil(clock->pulses);
    ++clock->starts;
  }
}

/// A clock of our own begins to roll as it is first used, since many plugins follow no other.
static void set_source(Clock* clock, ClockSource source)
{
  if (source == clock->source) {
    return;
  }
  if (clock->source == SOURCE_JACK) {
    clock->rolling = false;
    if (source == SOURCE_INTERNAL) {
      roll(clock);
    }
  }
  clock->source = source;
  clock->master.count = 0;
  clock->awaits_tick = false;
  ++clock->revision;
}

/// The bar that has begun gets the new length.
static void set_metre(Clock* clock, uint32_t beats_per_bar, uint32_t beat_unit)
{
  const BarBeat now = clock_bar_beat(clock);
  clock->metre_ticks = clock->ticks - (now.beat * ticks_per_beat(clock));
  clock->metre_bar = now.bar;
  clock->beats_per_bar = beats_per_bar;
  clock->beat_unit = beat_unit;
}

static void tap(Clock* clock, uint32_t microseconds)
{
  const double bpm = tap_tracker_add(&clock->taps, microseconds);
  if (bpm > 0 && clock->source != SOURCE_MIDI) {
    clock->bpm = round(bpm * 10) / 10;
    set_source(clock, SOURCE_INTERNAL);
  }
}

/// The tempo stays put unless it is surely wrong, since a delay line clicks at each change.
static void take_tempo_of_master(Clock* clock, double sample_rate)
{
  const double bpm = 60 * sample_rate / (clock->master.period * ticks_per_beat(clock));
  if (fabs(bpm - clock->bpm) > LEAST_BPM_STEP + (bpm * tick_tracker_uncertainty(&clock->master))) {
    clock->bpm = fmin(fmax(round(bpm * 10) / 10, MIN_BPM), MAX_BPM);
  }
}

static void receive_tick(Clock* clock, uint32_t time, uint32_t cycle, double sample_rate)
{
  const bool follows_another = tick_tracker_add(&clock->master, time, sample_rate);
  if (tick_tracker_is_locked(&clock->master, cycle, sample_rate)) {
    take_tempo_of_master(clock, sample_rate);
  }

  if (clock->awaits_tick) {
    clock->awaits_tick = false;
    roll(clock);
    clock->next_tick = (uint32_t)clock->ticks;
  } else if (clock->rolling && !follows_another) {
    // We have played on through a pause in the ticks, as when a cable was out.
    const double ahead = (int32_t)(time - cycle) * clock_ticks_per_frame(clock, sample_rate);
    clock->next_tick = (uint32_t)fmax(round(clock->ticks + ahead), 0);
  }
  clock->next_tick += clock->rolling;
}

static void receive(Clock* clock, LogEvent event, uint32_t cycle, double sample_rate)
{
  switch (0xF0U | (event.value & 0xFU)) {
  case LV2_MIDI_MSG_CLOCK:
    receive_tick(clock, event.time, cycle, sample_rate);
    break;
  case LV2_MIDI_MSG_START:
    locate(clock, 0, sample_rate);
    clock->awaits_tick = true;
    break;
  case LV2_MIDI_MSG_CONTINUE:
    clock->awaits_tick = !clock->rolling;
    break;
  case LV2_MIDI_MSG_STOP:
    clock->ticks = clock->rolling ? clock->next_tick : clock->ticks;
    clock->rolling = clock->awaits_tick = false;
    break;
  case LV2_MIDI_MSG_SONG_POS:
    clock->awaits_tick |= clock->rolling;
    locate(clock, (event.value >> 4U) * TICKS_PER_SIXTEENTH, sample_rate);
    break;
  default:
    break;
  }
}

void clock_apply(Clock* clock, LogEvent event, uint32_t cycle, double sample_rate)
{
  switch (event.kind) {
  case EVENT_SOURCE:
    set_source(clock, (ClockSource)event.value);
    break;
  case EVENT_TEMPO:
    clock->bpm = event.value / 1000.0;
    break;
  case EVENT_METRE:
    set_metre(clock, event.value >> 8U, event.value & 0xFFU);
    break;
  case EVENT_TAP:
    tap(clock, event.time);
    break;
  case EVENT_START:
  case EVENT_CONTINUE:
    if (event.kind == EVENT_START) {
      locate(clock, 0, sample_rate);
    }
    roll(clock);
    clock->master.count = 0; // So that a master's ticks are counted from here
    break;
  case EVENT_STOP:
    clock->rolling = clock->awaits_tick = false;
    break;
  case EVENT_MIDI_CLOCK:
    if (clock->source == SOURCE_MIDI) {
      receive(clock, event, cycle, sample_rate);
    }
    break;
  default:
    break;
  }
  clock_mend(clock);
}

void clock_follow(Clock* clock, uint32_t cycle, uint32_t frames, double sample_rate)
{
  const TickTracker* master = &clock->master;
  if (clock->source != SOURCE_MIDI || !clock->rolling ||
      !tick_tracker_is_locked(master, cycle, sample_rate)) {
    return;
  }

  // Never so hard that the beat runs backwards, which would have a sequencer repeat a step.
  const double since_tick = (int32_t)(cycle - master->time) - master->offset;
  const double error = clock->next_tick - 1.0 + (since_tick / master->period) - clock->ticks;
  const double speed = clock_ticks_per_frame(clock, sample_rate);
  const double share = fmin(frames / (PULL_SECONDS * sample_rate), 1);
  const double pull = fmax(error * share, -0.5 * frames * speed);
  move_by(clock, pull);
  clock->unsent_ticks += pull;
  if (!(fabs(clock->unsent_ticks) < UNNOTICED_SECONDS * sample_rate * speed)) {
    clock->unsent_ticks = 0;
    ++clock->revision;
  }
}
