/* The loops as LV2 state.

   save() runs beside run(), and neither holds the other up. A finished loop never changes until it
   is recorded over, so save() copies it, and then checks that this has not begun. */
#include "looper.h"

#include <endian.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>

#define LOWEST_RATE 1000
#define HIGHEST_RATE 1000000

/// Stereo frames of little-endian floats, as an atom:Chunk.
typedef struct {
  const uint8_t* bytes;
  uint32_t length;
} Audio;

typedef struct {
  uint32_t take;
  uint32_t length;
  bool is_paused;
  double moment;
} Snapshot;

static LV2_URID map_key(LV2_URID_Map* map, const char* name, int track)
{
  char uri[64];
  snprintf(uri, sizeof(uri), LOOPER_URI "#%s%d", name, track + 1);
  return map->map(map->handle, uri);
}

void state_init(Looper* self, LV2_URID_Map* map)
{
  self->rate_key = map->map(map->handle, LOOPER_URI "#sampleRate");
  self->bound_key = map->map(map->handle, LOOPER_URI "#bound");
  for (int i = 0; i < CHANNELS; ++i) {
    self->tracks[i].keys.audio = map_key(map, "audio", i);
    self->tracks[i].keys.started_at = map_key(map, "startedAt", i);
    self->tracks[i].keys.paused_at = map_key(map, "pausedAt", i);
  }
}

/* The sequence lock */

static void write_label(Track* track, double moment)
{
  const Channel* channel = &track->channel;
  Label* label = &track->label;
  ++label->version;
  label->take = channel->take;
  label->length = channel_has_loop(channel) ? channel->length : 0;
  label->is_paused = channel->mode == PAUSED;
  label->moment = moment;
  ++label->version;
}

static Snapshot read_label(const Label* label)
{
  for (;; sched_yield()) {
    const uint32_t version = label->version;
    const Snapshot snapshot = {label->take, label->length, label->is_paused, label->moment};
    if (version % 2 == 0 && version == label->version) {
      return snapshot;
    }
  }
}

void state_publish(Track* track, const Timeline* timeline)
{
  const Channel* channel = &track->channel;
  write_label(track, channel->mode == PAUSED
                       ? channel->position / timeline->rate
                       : timeline_time_of(timeline, (double)track->first_frame));
}

/* Saving */

static uint32_t encode(float sample)
{
  uint32_t bits;
  memcpy(&bits, &sample, sizeof(bits));
  return htole32(bits);
}

/// Returns false if the loop was recorded over meanwhile.
static bool copy_loop(const Channel* channel, Snapshot snapshot, uint32_t* copy)
{
  for (uint32_t i = 0; i < snapshot.length; ++i) {
    const Frame frame = tape_read(&channel->tape, i);
    *copy++ = encode(frame.left);
    *copy++ = encode(frame.right);
  }
  atomic_thread_fence(memory_order_acquire);
  return atomic_load_explicit(&channel->take, memory_order_relaxed) == snapshot.take;
}

static LV2_State_Status save_track(const Track* track, const LV2_Atom_Forge* forge,
                                   LV2_State_Store_Function store, LV2_State_Handle state)
{
  const Snapshot snapshot = read_label(&track->label);
  if (!snapshot.length) {
    return LV2_STATE_SUCCESS;
  }
  const size_t size = snapshot.length * sizeof(Frame);
  uint32_t* copy = malloc(size);
  if (!copy) {
    return LV2_STATE_ERR_NO_SPACE;
  }

  // A spoilt copy means that the channel was emptied during this save, so it is saved as empty.
  LV2_State_Status status = LV2_STATE_SUCCESS;
  if (copy_loop(&track->channel, snapshot, copy)) {
    const LV2_URID key = snapshot.is_paused ? track->keys.paused_at : track->keys.started_at;
    status = store(state, track->keys.audio, copy, size, forge->Chunk, STATE_FLAGS);
    if (!status) {
      status = store(state, key, &snapshot.moment, sizeof(double), forge->Double, STATE_FLAGS);
    }
  }
  free(copy);
  return status;
}

static LV2_State_Status save(LV2_Handle handle, LV2_State_Store_Function store,
                             LV2_State_Handle state, uint32_t flags,
                             const LV2_Feature* const* features)
{
  (void)flags, (void)features;
  const Looper* self = handle;
  const LV2_Atom_Forge* forge = &self->types.forge;
  const int32_t bound = (int32_t)self->bound + 1;
  LV2_State_Status status =
    store(state, self->rate_key, &self->timeline.rate, sizeof(double), forge->Double, STATE_FLAGS);
  if (!status) {
    status = store(state, self->bound_key, &bound, sizeof(bound), forge->Int, STATE_FLAGS);
  }
  for (int i = 0; i < CHANNELS && !status; ++i) {
    status = save_track(&self->tracks[i], forge, store, state);
  }
  return status;
}

/* Restoring */

static float decode(const uint8_t* bytes)
{
  uint32_t bits;
  float sample;
  memcpy(&bits, bytes, sizeof(bits));
  bits = le32toh(bits);
  memcpy(&sample, &bits, sizeof(sample));
  return recordable(sample);
}

static Frame audio_frame(Audio audio, uint32_t index)
{
  const uint8_t* bytes = audio.bytes + (index % audio.length * sizeof(Frame));
  return (Frame){decode(bytes), decode(bytes + sizeof(float))};
}

/// A Catmull-Rom spline that wraps round, so that the seam stays smooth at another sample rate.
static Frame interpolate(Audio audio, double position)
{
  const uint32_t index = (uint32_t)position;
  const float x = (float)(position - index);
  if (x == 0) {
    return audio_frame(audio, index);
  }

  const float weights[] = {
    x * (-0.5F + (x * (1 - (0.5F * x)))),
    1 + (x * x * (-2.5F + (1.5F * x))),
    x * (0.5F + (x * (2 - (1.5F * x)))),
    x * x * (-0.5F + (0.5F * x)),
  };
  Frame frame = {0, 0};
  for (uint32_t i = 0; i < 4; ++i) {
    frame = mix(frame, audio_frame(audio, index + audio.length + i - 1), weights[i]);
  }
  return frame;
}

/// Returns false unless the track has no audio, or audio that makes a loop at our sample rate.
static bool find_audio(const Looper* self, const Track* track, LV2_State_Retrieve_Function retrieve,
                       LV2_State_Handle state, Audio* audio, uint32_t* length)
{
  size_t size = 0;
  uint32_t type = 0;
  uint32_t flags = 0;
  const uint8_t* bytes = retrieve(state, track->keys.audio, &size, &type, &flags);
  if (!bytes) {
    return true;
  }

  const double rate = retrieve_number(&self->types, retrieve, state, self->rate_key);
  const size_t frames = size / sizeof(Frame);
  const double resampled = round((double)frames * self->timeline.rate / rate);
  if (type != self->types.forge.Chunk || size % sizeof(Frame) ||
      !(rate >= LOWEST_RATE && rate <= HIGHEST_RATE) || resampled < track->channel.fade_frames ||
      resampled > track->channel.tape.capacity) {
    return false;
  }
  *audio = (Audio){bytes, (uint32_t)frames};
  *length = (uint32_t)resampled;
  return true;
}

static void load_track(Track* track, Audio audio, uint32_t length, double paused_frame)
{
  Channel* channel = &track->channel;
  const double stride = (double)audio.length / length;
  for (uint32_t i = 0; i < length; ++i) {
    tape_write(&channel->tape, i, interpolate(audio, i * stride));
  }
  channel->length = length;
  channel->mode = isnan(paused_frame) ? LOOPING : PAUSED;
  channel_seek(channel, (uint32_t)lround(clamp(paused_frame, 0, length - 1)));
}

static LV2_State_Status restore(LV2_Handle handle, LV2_State_Retrieve_Function retrieve,
                                LV2_State_Handle state, uint32_t flags,
                                const LV2_Feature* const* features)
{
  (void)flags, (void)features;
  Looper* self = handle;
  const Types* types = &self->types;

  // Check it all first, so that a damaged state costs none of the loops that are playing.
  Audio audio[CHANNELS] = {0};
  uint32_t lengths[CHANNELS] = {0};
  for (int i = 0; i < CHANNELS; ++i) {
    if (!find_audio(self, &self->tracks[i], retrieve, state, &audio[i], &lengths[i])) {
      return LV2_STATE_ERR_BAD_TYPE;
    }
  }

  for (int i = 0; i < CHANNELS; ++i) {
    Track* track = &self->tracks[i];
    const double paused_at = retrieve_number(types, retrieve, state, track->keys.paused_at);
    track->restored_start = retrieve_number(types, retrieve, state, track->keys.started_at);
    channel_stop(&track->channel);
    if (lengths[i]) {
      load_track(track, audio[i], lengths[i], paused_at * self->timeline.rate);
    }
    write_label(track, isnan(paused_at) ? track->restored_start : paused_at);
  }

  const double bound = retrieve_number(types, retrieve, state, self->bound_key);
  self->bound = (unsigned)clamp(bound, 1, CHANNELS) - 1;
  timeline_rejoin(&self->timeline);
  return LV2_STATE_SUCCESS;
}

const LV2_State_Interface looper_state = {save, restore};
