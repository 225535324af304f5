#include "song_position.h"

#include <lv2/atom/util.h>

#include <math.h>

#define FIXED_POINT_ONE 2147483648.0

static int64_t fixed_point(double value)
{
  return llround(value * FIXED_POINT_ONE);
}

/// CLAP counts in quarter notes, whatever the meter.
static void describe(const SongPosition* song, clap_event_transport_t* transport)
{
  *transport = (clap_event_transport_t){
    .header = transport->header,
    .flags = (song->is_known ? CLAP_TRANSPORT_HAS_SECONDS_TIMELINE : 0) |
             (song->is_rolling ? CLAP_TRANSPORT_IS_PLAYING : 0),
    .song_pos_seconds = fixed_point(song->frame / song->sample_rate),
    // For plugins that do not look at the flags
    .tempo = 120,
    .tsig_num = 4,
    .tsig_denom = 4,
  };
  if (song->has_meter) {
    const double quarters_per_beat = 4 / song->beat_unit;
    const double bar_start = (double)song->bar * song->beats_per_bar;
    transport->flags |= CLAP_TRANSPORT_HAS_TEMPO | CLAP_TRANSPORT_HAS_BEATS_TIMELINE |
                        CLAP_TRANSPORT_HAS_TIME_SIGNATURE;
    transport->tempo = song->beats_per_minute * quarters_per_beat;
    transport->song_pos_beats = fixed_point((bar_start + song->beat) * quarters_per_beat);
    transport->bar_start = fixed_point(bar_start * quarters_per_beat);
    transport->bar_number = (int32_t)song->bar;
    transport->tsig_num = (uint16_t)ceil(song->beats_per_bar);
    transport->tsig_denom = (uint16_t)song->beat_unit;
  }
}

static void move(SongPosition* song, double frames)
{
  song->frame += frames;
  if (song->has_meter) {
    song->beat += frames / song->sample_rate * song->beats_per_minute / 60;
    const double bars = floor(song->beat / song->beats_per_bar);
    song->bar += (int64_t)bars;
    song->beat -= bars * song->beats_per_bar;
  }
}

void song_position_init(SongPosition* song, double sample_rate)
{
  song->sample_rate = sample_rate;
  song->now.header = (clap_event_header_t){.size = sizeof(song->now), .type = CLAP_EVENT_TRANSPORT};
  describe(song, &song->now);
}

static double number_in(const LV2_Atom* atom, const LV2_Atom_Forge* types)
{
  const double number = atom->type == types->Long     ? (double)((const LV2_Atom_Long*)atom)->body
                        : atom->type == types->Int    ? ((const LV2_Atom_Int*)atom)->body
                        : atom->type == types->Float  ? ((const LV2_Atom_Float*)atom)->body
                        : atom->type == types->Double ? ((const LV2_Atom_Double*)atom)->body
                                                      : 0;
  return isfinite(number) ? number : 0;
}

static void read_position(SongPosition* song, const LV2_Atom_Object* object, const Vocabulary* keys)
{
  song->beats_per_minute = 0;
  LV2_ATOM_OBJECT_FOREACH (object, property) {
    const double number = number_in(&property->value, &keys->forge);
    if (property->key == keys->time_frame) {
      song->frame = number;
    } else if (property->key == keys->time_speed) {
      song->is_rolling = number != 0;
    } else if (property->key == keys->time_bar) {
      song->bar = (int64_t)number;
    } else if (property->key == keys->time_bar_beat) {
      song->beat = number;
    } else if (property->key == keys->time_beats_per_bar) {
      song->beats_per_bar = number;
    } else if (property->key == keys->time_beat_unit) {
      song->beat_unit = number;
    } else if (property->key == keys->time_beats_per_minute) {
      song->beats_per_minute = number;
    }
  }
  song->is_known = true;
  song->has_meter = song->beats_per_minute > 0 && song->beats_per_bar > 0 && song->beat_unit >= 1;
}

void song_position_feed(SongPosition* song, EventList* list, const LV2_Atom_Event* event,
                        const Vocabulary* vocabulary, bool repeats_start)
{
  read_position(song, (const LV2_Atom_Object*)&event->body, vocabulary);
  const uint32_t time = (uint32_t)event->time.frames;
  if (time == 0) {
    describe(song, &song->now);
  }
  if (time > 0 || repeats_start) {
    describe(song, &event_list_add(list, CLAP_EVENT_TRANSPORT, sizeof(song->now), time)->transport);
    move(song, song->is_rolling ? -(double)time : 0);
    song->has_jumped = true;
  }
}

void song_position_advance(SongPosition* song, uint32_t frames)
{
  if (song->is_rolling || song->has_jumped) {
    move(song, song->is_rolling ? frames : 0);
    describe(song, &song->now);
    song->has_jumped = false;
  }
}
