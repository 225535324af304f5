// An 8 by 8 step sequencer: its face to the host, and the order of a run.
#include "../common/timeline.h"
#include "launchpad.h"
#include "player.h"
#include "protocol.h"
#include "transport.h"

#include <lv2/core/lv2.h>
#include <lv2/core/lv2_util.h>

#include <stdatomic.h>
#include <stdlib.h>

typedef struct {
  void* ports[PORT_COUNT];
  Protocol protocol;
  LV2_URID started_at_key;

  Timeline timeline;
  Transport transport;
  Clock free_clock;
  Player player;
  Launchpad launchpad;
  double restored_start; ///< What `started_at` was in the state that we are joining
  bool owes_pattern;
  bool owes_state_change;

  // The state. save() reads it from another thread.
  _Atomic Pattern pattern;
  _Atomic double started_at; ///< When the free clock was at 0, or NaN unless it is in use
} GridSeq;

static float control(const GridSeq* self, Port port)
{
  return *(const float*)self->ports[port];
}

static bool runs_free(const GridSeq* self)
{
  return control(self, PORT_SYNC) > 0.5F;
}

static const Clock* chosen_clock(const GridSeq* self)
{
  return runs_free(self) ? &self->free_clock : &self->transport.clock;
}

static Score read_score(const GridSeq* self)
{
  Score score = {
    .pattern = self->pattern,
    .channel = (uint8_t)(lround(clamp(control(self, PORT_CHANNEL), 1, 16)) - 1),
    .velocity = (uint8_t)lround(clamp(control(self, PORT_VELOCITY), 1, 127)),
  };
  for (int row = 0; row < ROWS; ++row) {
    score.notes[row] = note_of_row(row, control(self, PORT_ROOT), control(self, PORT_SCALE));
  }
  return score;
}

static void update_clocks(GridSeq* self, Cue cue)
{
  const Timeline* timeline = &self->timeline;
  const double tempo = clamp(control(self, PORT_TEMPO), MIN_TEMPO, MAX_TEMPO);
  const double step_frames = timeline->rate * 60 / (tempo * STEPS_PER_QUARTER);
  const bool rolling = runs_free(self) && control(self, PORT_PLAY) > 0;
  transport_set_own_tempo(&self->transport, timeline->now, tempo);

  Clock* clock = &self->free_clock;
  if (rolling && cue && !isnan(self->restored_start)) {
    const double phase = timeline_phase(timeline, self->restored_start, STEPS * step_frames);
    *clock = (Clock){timeline->now, phase / step_frames, step_frames, true};
  } else if (rolling && clock->rolling) {
    clock_set_pace(clock, timeline->now, step_frames, true);
  } else {
    *clock = (Clock){timeline->now, 0, step_frames, rolling};
  }

  const double start = timeline_time_of(timeline, (double)clock_frame(clock, 0));
  atomic_store_explicit(&self->started_at, rolling ? start : NAN, memory_order_relaxed);
}

static void handle_event(GridSeq* self, const LV2_Atom* atom, const Span* span, Score* score,
                         Cue cue)
{
  const Types* types = &self->protocol.types;
  const int note = struck_note(types, atom);
  if (note != NO_NOTE) {
    // A host may repeat the notes that are held to an instance that takes over.
    const bool is_repeat = cue == CUE_TAKEOVER && span->done == 0;
    score->pattern ^= is_repeat ? 0 : launchpad_cell(note);
  } else if (is_object(types, atom, types->time_position)) {
    transport_read(&self->transport, types, span->start + span->done, atom);
    player_follow(&self->player, span, chosen_clock(self));
  } else if (is_object(types, atom, self->protocol.patch_get) ||
             is_object(types, atom, self->protocol.patch_set)) {
    // A faulty pattern is answered too, so that its sender learns what stands.
    read_edit(&self->protocol, atom, &score->pattern);
    self->owes_pattern = true;
  } else {
    read_edit(&self->protocol, atom, &score->pattern);
  }
}

static void notify(GridSeq* self)
{
  const Output output = output_begin(&self->protocol.types, self->ports[PORT_NOTIFY]);
  if (self->owes_pattern) {
    Message message;
    write_pattern(&self->protocol, &message, self->pattern);
    self->owes_pattern =
      !output_event(&output, 0, message.atom.type, message.body, message.atom.size);
  }
  if (self->owes_state_change) {
    self->owes_state_change = !output_state_changed(&output);
  }
  *(float*)self->ports[PORT_STEP] = (float)(self->player.step + 1);
}

static void light_pads(GridSeq* self)
{
  const Output output = output_begin(&self->protocol.types, self->ports[PORT_LAUNCHPAD]);
  if (control(self, PORT_LIGHTS) > 0) {
    launchpad_show(&self->launchpad, &output, self->timeline.now, self->timeline.rate,
                   self->pattern, self->player.step);
  } else {
    launchpad_leave(&self->launchpad, &output);
  }
}

static void run(LV2_Handle handle, uint32_t frames)
{
  GridSeq* self = handle;
  const Types* types = &self->protocol.types;
  const LV2_Atom_Sequence* events = self->ports[PORT_IN];
  const Cue cue = timeline_begin_run(&self->timeline, has_position(types, events));
  if (cue) {
    self->owes_pattern = true;
    launchpad_forget(&self->launchpad);
  }
  update_clocks(self, cue);

  Score score = read_score(self);
  Span span = {output_begin(types, self->ports[PORT_OUT]), self->timeline.now, 0};
  player_follow(&self->player, &span, chosen_clock(self));
  LV2_ATOM_SEQUENCE_FOREACH (events, event) {
    const uint32_t frame = (uint32_t)clamp((double)event->time.frames, span.done, frames);
    player_play(&self->player, &span, &score, frame);
    handle_event(self, &event->body, &span, &score, cue);
  }
  player_play(&self->player, &span, &score, frames);

  if (score.pattern != self->pattern) {
    self->pattern = score.pattern;
    self->owes_pattern = self->owes_state_change = true;
  }
  notify(self);
  light_pads(self);
  timeline_end_run(&self->timeline, frames);
}

static LV2_State_Status save(LV2_Handle handle, LV2_State_Store_Function store,
                             LV2_State_Handle state, uint32_t flags,
                             const LV2_Feature* const* features)
{
  (void)flags, (void)features;
  GridSeq* self = handle;
  const LV2_Atom_Forge* forge = &self->protocol.types.forge;
  char text[PATTERN_TEXT_SIZE];
  pattern_format(self->pattern, text);
  const LV2_State_Status status =
    store(state, self->protocol.pattern, text, sizeof(text), forge->String, STATE_FLAGS);

  const double start = self->started_at;
  if (status || isnan(start)) {
    return status;
  }
  return store(state, self->started_at_key, &start, sizeof(start), forge->Double, STATE_FLAGS);
}

static LV2_State_Status restore(LV2_Handle handle, LV2_State_Retrieve_Function retrieve,
                                LV2_State_Handle state, uint32_t flags,
                                const LV2_Feature* const* features)
{
  (void)flags, (void)features;
  GridSeq* self = handle;
  const Types* types = &self->protocol.types;
  size_t size = 0;
  uint32_t type = 0;
  uint32_t value_flags = 0;
  const char* text = retrieve(state, self->protocol.pattern, &size, &type, &value_flags);
  Pattern pattern = 0;
  if (text && (type != types->forge.String || !pattern_parse(text, size, &pattern))) {
    return LV2_STATE_ERR_BAD_TYPE;
  }

  self->pattern = pattern;
  self->owes_pattern = true;
  // An instance that is being listened to keeps its own beat through a change of preset.
  if (!self->timeline.is_live) {
    self->restored_start = retrieve_number(types, retrieve, state, self->started_at_key);
    self->started_at = self->restored_start;
    timeline_rejoin(&self->timeline);
  }
  return LV2_STATE_SUCCESS;
}

static LV2_Handle instantiate(const LV2_Descriptor* descriptor, double rate, const char* bundle,
                              const LV2_Feature* const* features)
{
  (void)descriptor, (void)bundle;
  LV2_URID_Map* map = lv2_features_data(features, LV2_URID__map);
  GridSeq* self = map ? calloc(1, sizeof(GridSeq)) : NULL;
  if (self) {
    protocol_init(&self->protocol, map);
    transport_init(&self->transport, map, rate);
    self->started_at_key = map->map(map->handle, GRID_SEQ_URI "#startedAt");
    self->started_at = self->restored_start = NAN;
    self->timeline.rate = rate;
  }
  return self;
}

static void connect_port(LV2_Handle handle, uint32_t port, void* data)
{
  if (port < PORT_COUNT) {
    ((GridSeq*)handle)->ports[port] = data;
  }
}

static void activate(LV2_Handle handle)
{
  GridSeq* self = handle;
  // The first run then ends any note that deactivation cut short.
  self->player.clock.rolling = self->free_clock.rolling = false;
  timeline_activate(&self->timeline);
}

static const void* extension_data(const char* uri)
{
  static const LV2_State_Interface state = {save, restore};
  return strcmp(uri, LV2_STATE__interface) ? NULL : &state;
}

LV2_SYMBOL_EXPORT const LV2_Descriptor* lv2_descriptor(uint32_t index)
{
  static const LV2_Descriptor descriptor = {
    GRID_SEQ_URI, instantiate, connect_port, activate, run, NULL, free, extension_data,
  };
  return index ? NULL : &descriptor;
}
