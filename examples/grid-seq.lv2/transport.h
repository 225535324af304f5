// The host's transport, as a clock.
#pragma once

#include "clock.h"

typedef struct {
  Clock clock;
  double rate;
  double speed;
  double host_tempo; ///< 0 while the host states none
  double own_tempo;
  double beats_per_bar;
  double steps_per_beat;
  struct {
    LV2_URID bar, bar_beat, beat, beat_unit, beats_per_bar, beats_per_minute, frame, speed;
  } keys;
} Transport;

void transport_init(Transport* transport, LV2_URID_Map* map, double rate);

/// The tempo to use with a transport that has none, such as JACK's without a timebase master.
void transport_set_own_tempo(Transport* transport, int64_t now, double tempo);

/// Takes in a time:Position, which may state any of its properties and leave out the rest.
void transport_read(Transport* transport, const Types* types, int64_t now, const LV2_Atom* object);
