#include "transport.h"

#define TICKS_PER_BEAT (1 << 24) // All that a float can hold

static bool has_meter(const jack_position_t* position)
{
  return position->valid & JackPositionBBT;
}

static bool same_meter(const jack_position_t* a, const jack_position_t* b)
{
  return has_meter(a) == has_meter(b) &&
         (!has_meter(a) || (a->beats_per_minute == b->beats_per_minute &&
                            a->beats_per_bar == b->beats_per_bar && a->beat_type == b->beat_type));
}

static double bar_beat(const jack_position_t* position)
{
  double tick = position->tick;
#ifdef JACK_TICK_DOUBLE
  if (position->valid & JackTickDouble) {
    tick = position->tick_double;
  }
#endif
  return position->beat - 1 + (position->ticks_per_beat > 0 ? tick / position->ticks_per_beat : 0);
}

/// In JACK's form, so that a plugin is told the same of either. Returns whether it is rolling.
static bool read_clock(Transport* transport, const Clock* clock, jack_position_t* position)
{
  const BarBeat now = clock_bar_beat(clock);
  *position = (jack_position_t){
    .valid = JackPositionBBT,
    .frame = clock->frame,
    .bar = (int32_t)now.bar + 1,
    .beat = (int32_t)now.beat + 1,
    .tick = (int32_t)((now.beat - (int32_t)now.beat) * TICKS_PER_BEAT),
    .ticks_per_beat = TICKS_PER_BEAT,
    .beats_per_bar = (float)clock->beats_per_bar,
    .beat_type = (float)clock->beat_unit,
    .beats_per_minute = clock->bpm,
  };
  transport->position_due |= clock->revision != transport->revision;
  transport->revision = clock->revision;
  return clock->rolling;
}

void transport_follow(Transport* transport, Controls* controls, const Clock* clock,
                      const Period* period)
{
  const uint32_t tempo_port = transport->shared->ports->tempo;
  if (!transport->shared->ports->position_in.count && tempo_port == NO_PORT) {
    return;
  }

  jack_position_t position;
  const bool rolling = clock
                         ? read_clock(transport, clock, &position)
                         : jack_transport_query(period->jack, &position) == JackTransportRolling;
  const bool new_meter = !same_meter(&position, &transport->position);
  if (new_meter && has_meter(&position) && position.beats_per_minute > 0 && tempo_port != NO_PORT) {
    controls_set(
      controls, tempo_port,
      port_clamp(&transport->shared->ports->specs[tempo_port], (float)position.beats_per_minute));
  }

  transport->position_due |=
    new_meter || rolling != transport->rolling || position.frame != transport->expected_frame;
  transport->position = position;
  transport->rolling = rolling;
  transport->expected_frame = position.frame + (rolling ? period->frames : 0);
}

void transport_feed(Transport* transport)
{
  if (!transport->position_due) {
    return;
  }
  transport->position_due = false;

  const Vocabulary* urids = &transport->shared->runner->vocabulary;
  const jack_position_t* position = &transport->position;
  uint64_t buffer[32];
  LV2_Atom_Forge forge = urids->forge;
  LV2_Atom_Forge_Frame frame;
  lv2_atom_forge_set_buffer(&forge, (uint8_t*)buffer, sizeof(buffer));
  lv2_atom_forge_object(&forge, &frame, 0, urids->time_position);
  lv2_atom_forge_key(&forge, urids->time_frame);
  lv2_atom_forge_long(&forge, position->frame);
  lv2_atom_forge_key(&forge, urids->time_speed);
  lv2_atom_forge_float(&forge, transport->rolling ? 1 : 0);
  if (has_meter(position)) {
    // JACK counts bars and beats from 1, and LV2 from 0.
    lv2_atom_forge_key(&forge, urids->time_bar);
    lv2_atom_forge_long(&forge, position->bar - 1);
    lv2_atom_forge_key(&forge, urids->time_bar_beat);
    lv2_atom_forge_float(&forge, (float)bar_beat(position));
    lv2_atom_forge_key(&forge, urids->time_beat_unit);
    lv2_atom_forge_int(&forge, (int32_t)position->beat_type);
    lv2_atom_forge_key(&forge, urids->time_beats_per_bar);
    lv2_atom_forge_float(&forge, position->beats_per_bar);
    lv2_atom_forge_key(&forge, urids->time_beats_per_minute);
    lv2_atom_forge_float(&forge, (float)position->beats_per_minute);
  }
  lv2_atom_forge_pop(&forge, &frame);

  const LV2_Atom* atom = (const LV2_Atom*)buffer;
  FOR_EACH_PORT (port, transport->shared->ports->position_in) {
    sequence_append(&transport->shared->runner->sequences[port], 0, atom->type, atom + 1,
                    atom->size);
  }
}
