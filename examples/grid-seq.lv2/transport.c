#include "transport.h"

/// JACK's position is in whole ticks. Within one of 1/960 beat, our own count is the better.
#define TICK_STEPS (STEPS_PER_QUARTER / 960.0)

// These keep a host's nonsense from overflowing a frame count, or from flooding the output.
#define FARTHEST_STEP 1e9
#define SHORTEST_STEP_FRAMES 64
#define LONGEST_STEP_FRAMES 1e9

void transport_init(Transport* transport, LV2_URID_Map* map, double rate)
{
  *transport = (Transport){
    .clock.frames_per_step = LONGEST_STEP_FRAMES,
    .rate = rate,
    .beats_per_bar = 4,
    .steps_per_beat = STEPS_PER_QUARTER,
    .keys.bar = map->map(map->handle, LV2_TIME__bar),
    .keys.bar_beat = map->map(map->handle, LV2_TIME__barBeat),
    .keys.beat = map->map(map->handle, LV2_TIME__beat),
    .keys.beat_unit = map->map(map->handle, LV2_TIME__beatUnit),
    .keys.beats_per_bar = map->map(map->handle, LV2_TIME__beatsPerBar),
    .keys.beats_per_minute = map->map(map->handle, LV2_TIME__beatsPerMinute),
    .keys.frame = map->map(map->handle, LV2_TIME__frame),
    .keys.speed = map->map(map->handle, LV2_TIME__speed),
  };
}

/// At normal speed.
static double frames_per_step(const Transport* transport)
{
  const double steps_per_minute = transport->host_tempo > 0
                                    ? transport->host_tempo * transport->steps_per_beat
                                    : transport->own_tempo * STEPS_PER_QUARTER;
  return transport->rate * 60 / steps_per_minute;
}

static void update_pace(Transport* transport, int64_t now)
{
  const bool rolling = transport->speed > 0;
  const double frames = frames_per_step(transport) / (rolling ? transport->speed : 1);
  clock_set_pace(&transport->clock, now, clamp(frames, SHORTEST_STEP_FRAMES, LONGEST_STEP_FRAMES),
                 rolling);
}

void transport_set_own_tempo(Transport* transport, int64_t now, double tempo)
{
  transport->own_tempo = tempo;
  update_pace(transport, now);
}

static void take_if_positive(double* field, double value)
{
  *field = value > 0 ? value : *field;
}

/// NaN if the host does not say.
static double stated_beat(const Transport* transport, const Types* types, const LV2_Atom* object)
{
  const double bar = number_property(types, object, transport->keys.bar);
  const double bar_beat = number_property(types, object, transport->keys.bar_beat);
  const double beat = (bar * transport->beats_per_bar) + bar_beat;
  return isnan(beat) ? number_property(types, object, transport->keys.beat) : beat;
}

void transport_read(Transport* transport, const Types* types, int64_t now, const LV2_Atom* object)
{
  const double speed = number_property(types, object, transport->keys.speed);
  const double tempo = number_property(types, object, transport->keys.beats_per_minute);
  const double frame = number_property(types, object, transport->keys.frame);
  const double unit = number_property(types, object, transport->keys.beat_unit);
  const double meter = number_property(types, object, transport->keys.beats_per_bar);
  transport->speed = isnan(speed) ? transport->speed : speed;
  take_if_positive(&transport->host_tempo, tempo);
  take_if_positive(&transport->beats_per_bar, meter);
  take_if_positive(&transport->steps_per_beat, unit >= 1 ? 4 * STEPS_PER_QUARTER / unit : NAN);

  double position = stated_beat(transport, types, object) * transport->steps_per_beat;
  if (isnan(position) && !isnan(frame)) {
    transport->host_tempo = tempo > 0 ? tempo : 0;
    position = frame / frames_per_step(transport);
  }

  update_pace(transport, now);
  Clock* clock = &transport->clock;
  if (fabs(position) < FARTHEST_STEP && fabs(position - clock_position(clock, now)) > TICK_STEPS) {
    clock->frame = now;
    clock->position = position;
  }
}
