// A looper with four channels: its face to the host, and the order of a run.
#include "looper.h"

#include <lv2/core/lv2.h>
#include <lv2/core/lv2_util.h>

#include <stdlib.h>

#define FIRST_NOTE 60
#define MIN_LEVEL_DB (-60)
#define MAX_LEVEL_DB 6
#define LEVEL_SMOOTHING_SECONDS 0.01

static float* floats(const Looper* self, unsigned port)
{
  return self->ports[port];
}

/// Records that a track has changed at a frame of this run.
static void note_change(Looper* self, Track* track, uint32_t frame)
{
  track->first_frame = self->timeline.now + frame - track->channel.position;
  track->restored_start = NAN;
  self->owes_state_change = true;
}

static void obey(Looper* self, Command command, uint32_t frame)
{
  Track* bound = &self->tracks[self->bound];
  switch (command) {
  case ACT:
    channel_act(&bound->channel, &self->history);
    note_change(self, bound, frame);
    break;
  case STOP:
    channel_stop(&bound->channel);
    note_change(self, bound, frame);
    break;
  case STOP_ALL:
    for (Track* track = self->tracks; track < self->tracks + CHANNELS; ++track) {
      channel_stop(&track->channel);
      note_change(self, track, frame);
    }
    break;
  default:
    self->bound = command - BIND_FIRST;
    self->owes_state_change = true;
  }
}

/// Only a rise counts, since not every host resets a trigger. One that is up from the start was
/// saved that way, and is no press.
static void read_triggers(Looper* self, Cue cue)
{
  for (Command command = 0; command < COMMAND_COUNT; ++command) {
    const bool is_down = *floats(self, PORT_FIRST_TRIGGER + command) > 0;
    if (is_down && !self->is_down[command] && cue != CUE_START) {
      obey(self, command, 0);
    }
    self->is_down[command] = is_down;
  }
}

/// Puts each restored loop where it would be, had it never stopped playing.
static void find_places(Looper* self)
{
  for (Track* track = self->tracks; track < self->tracks + CHANNELS; ++track) {
    Channel* channel = &track->channel;
    if (channel->mode == LOOPING && !isnan(track->restored_start)) {
      const double phase = timeline_phase(&self->timeline, track->restored_start, channel->length);
      channel_seek(channel, (uint32_t)lround(phase));
    }
    track->first_frame = self->timeline.now - channel->position;
  }
}

static float target_level(const Looper* self)
{
  const double decibels = clamp(*floats(self, PORT_LEVEL), MIN_LEVEL_DB, MAX_LEVEL_DB);
  return decibels > MIN_LEVEL_DB ? (float)pow(10, decibels / 20) : 0;
}

/// Each frame is read before it is written, so inputs and outputs may share buffers.
static void render(Looper* self, uint32_t start, uint32_t end, float level)
{
  for (uint32_t i = start; i < end; ++i) {
    const Frame dry = {floats(self, PORT_IN_LEFT)[i], floats(self, PORT_IN_RIGHT)[i]};
    const Frame input = {recordable(dry.left), recordable(dry.right)};
    Frame loops = {0, 0};
    for (Track* track = self->tracks; track < self->tracks + CHANNELS; ++track) {
      const Mode mode = track->channel.mode;
      loops = mix(loops, channel_tick(&track->channel, input), 1);
      if (track->channel.mode != mode) {
        note_change(self, track, i + 1); // The tape ran out.
      }
    }
    history_add(&self->history, input);

    // The last step is taken whole, or the glide would end in denormals.
    const float gap = level - self->level;
    self->level = fabsf(gap) < 1e-4F ? level : self->level + (gap * self->level_smoothing);
    const Frame output = mix(dry, loops, self->level);
    floats(self, PORT_OUT_LEFT)[i] = output.left;
    floats(self, PORT_OUT_RIGHT)[i] = output.right;
  }
}

static void report(Looper* self)
{
  for (int i = 0; i < CHANNELS; ++i) {
    state_publish(&self->tracks[i], &self->timeline);
    *floats(self, PORT_FIRST_STATE + i) = (float)self->tracks[i].channel.mode;
  }
  const unsigned bound = self->bound;
  *floats(self, PORT_BOUND) = (float)(bound + 1);
  *floats(self, PORT_SECONDS) = (float)(self->tracks[bound].channel.length / self->timeline.rate);

  const Output output = output_begin(&self->types, self->ports[PORT_NOTIFY]);
  if (self->owes_state_change) {
    self->owes_state_change = !output_state_changed(&output);
  }
}

static void run(LV2_Handle handle, uint32_t frames)
{
  Looper* self = handle;
  const LV2_Atom_Sequence* events = self->ports[PORT_MIDI];
  const float level = target_level(self);
  const Cue cue = timeline_begin_run(&self->timeline, has_position(&self->types, events));
  if (cue) {
    find_places(self);
    self->level = level;
  }
  read_triggers(self, cue);

  uint32_t done = 0;
  LV2_ATOM_SEQUENCE_FOREACH (events, event) {
    const uint32_t frame = (uint32_t)clamp((double)event->time.frames, done, frames);
    const int command = struck_note(&self->types, &event->body) - FIRST_NOTE;
    // A host may repeat the notes that are held to an instance that takes over.
    const bool is_repeat = cue == CUE_TAKEOVER && frame == 0;
    if (command >= 0 && command < COMMAND_COUNT && !is_repeat) {
      render(self, done, frame, level);
      obey(self, (Command)command, frame);
      done = frame;
    }
  }
  render(self, done, frames, level);

  for (Track* track = self->tracks; track < self->tracks + CHANNELS; ++track) {
    if (track->channel.mode == RECORDING) {
      tape_look_ahead(&track->channel.tape, track->channel.length, self->schedule);
    }
  }
  report(self);
  timeline_end_run(&self->timeline, frames);
}

static void cleanup(LV2_Handle handle)
{
  Looper* self = handle;
  for (int i = 0; i < CHANNELS; ++i) {
    tape_free(&self->tracks[i].channel.tape);
  }
  free(self);
}

static LV2_Handle instantiate(const LV2_Descriptor* descriptor, double rate, const char* bundle,
                              const LV2_Feature* const* features)
{
  (void)descriptor, (void)bundle;
  LV2_URID_Map* map = lv2_features_data(features, LV2_URID__map);
  Looper* self = map ? malloc(sizeof(Looper)) : NULL;
  if (!self) {
    return NULL;
  }

  // Unlike calloc(), this touches every page, so that run() is not the first to.
  explicit_bzero(self, sizeof(Looper));
  types_init(&self->types, map);
  state_init(self, map);
  self->schedule = lv2_features_data(features, LV2_WORKER__schedule);
  self->timeline.rate = rate;
  self->level_smoothing = (float)-expm1(-1 / (LEVEL_SMOOTHING_SECONDS * rate));
  for (int i = 0; i < CHANNELS; ++i) {
    if (!channel_init(&self->tracks[i].channel, rate)) {
      cleanup(self);
      return NULL;
    }
  }
  return self;
}

static void connect_port(LV2_Handle handle, uint32_t port, void* data)
{
  if (port < PORT_COUNT) {
    ((Looper*)handle)->ports[port] = data;
  }
}

/// Loops are state, and stay. A recording would have a hole in it.
static void activate(LV2_Handle handle)
{
  Looper* self = handle;
  for (int i = 0; i < CHANNELS; ++i) {
    if (self->tracks[i].channel.mode == RECORDING) {
      channel_stop(&self->tracks[i].channel);
    }
  }
  timeline_activate(&self->timeline);
}

static LV2_Worker_Status work(LV2_Handle handle, LV2_Worker_Respond_Function respond,
                              LV2_Worker_Respond_Handle responder, uint32_t size, const void* data)
{
  (void)handle, (void)respond, (void)responder;
  return tape_work(size, data);
}

/// The interface requires this, though work() has nothing to say.
static LV2_Worker_Status work_response(LV2_Handle handle, uint32_t size, const void* data)
{
  (void)handle, (void)size, (void)data;
  return LV2_WORKER_SUCCESS;
}

static const void* extension_data(const char* uri)
{
  static const LV2_Worker_Interface worker = {work, work_response, NULL};
  if (!strcmp(uri, LV2_WORKER__interface)) {
    return &worker;
  }
  return strcmp(uri, LV2_STATE__interface) ? NULL : &looper_state;
}

LV2_SYMBOL_EXPORT const LV2_Descriptor* lv2_descriptor(uint32_t index)
{
  static const LV2_Descriptor descriptor = {
    LOOPER_URI, instantiate, connect_port, activate, run, NULL, cleanup, extension_data,
  };
  return index ? NULL : &descriptor;
}
