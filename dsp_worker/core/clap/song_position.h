// The engine tells of the transport only when it jumps, but a CLAP plugin is told in every run.
#pragma once

#include "../runner.h"
#include "event_list.h"

typedef struct {
  clap_event_transport_t now; ///< For the start of the run
  double sample_rate;
  bool is_known;
  bool is_rolling;
  bool has_meter;
  bool has_jumped; ///< Within this run, so that `now` is behind
  double frame;    ///< This and the next two are for the start of the run, too
  int64_t bar;
  double beat; ///< Within the bar
  double beats_per_bar;
  double beat_unit;
  double beats_per_minute;
} SongPosition;

void song_position_init(SongPosition* song, double sample_rate); // [main]
/// Takes a time:Position. One that comes after the run's start becomes an event, and with
/// `repeats_start` any does. [audio]
void song_position_feed(SongPosition* song, EventList* list, const LV2_Atom_Event* event,
                        const Vocabulary* vocabulary, bool repeats_start);
/// After a run. [audio]
void song_position_advance(SongPosition* song, uint32_t frames);
