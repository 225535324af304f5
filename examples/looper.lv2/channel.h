// One loop: what the actions do to it, and its sound. All of this is safe in the audio thread.
#pragma once

#include "tape.h"

#define MAX_FADE_FRAMES 1024

/// The values of the state ports.
typedef enum { IDLE, RECORDING, LOOPING, PAUSED } Mode;

/// The last moments of the input, from before any recording starts.
typedef struct {
  Frame frames[MAX_FADE_FRAMES];
  uint32_t next;
} History;

typedef struct {
  Tape tape;
  Mode mode;
  uint32_t length;
  uint32_t position;
  uint32_t fade_frames;
  uint32_t faded_in;
  Frame lead_in[MAX_FADE_FRAMES]; ///< What came just before the recording

  /// A fade-out is rendered whole when it starts, so the tape is free at once. This is a ring.
  Frame fade_out[MAX_FADE_FRAMES];
  uint32_t fade_out_next;

  /// Goes up before a loop is recorded over, which is how save() knows that its copy is spoilt.
  _Atomic uint32_t take;
} Channel;

bool channel_init(Channel* channel, double rate);

/// Idle to recording, to looping, to paused, and back to looping.
void channel_act(Channel* channel, const History* history);

/// Back to idle, without the loop.
void channel_stop(Channel* channel);

/// Moves the playhead, and fades in from there.
void channel_seek(Channel* channel, uint32_t position);

/// Takes one frame of input, and gives one of the loop.
Frame channel_tick(Channel* channel, Frame input);

static inline bool channel_has_loop(const Channel* channel)
{
  return channel->mode == LOOPING || channel->mode == PAUSED;
}

static inline void history_add(History* history, Frame input)
{
  history->frames[history->next++ % MAX_FADE_FRAMES] = input;
}
