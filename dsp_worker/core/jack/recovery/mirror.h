/* A second instance that is given all that the player was, one run behind, and so can go on from
   where that stopped. It reads the player's tape on the rescue thread, outside JACK's graph. */
#pragma once

#include "../renderer.h"

typedef enum {
  MIRROR_NONE,    ///< This is an ordinary DSP or spare
  MIRROR_IDLE,    ///< The next three are a lock on the runner that is never waited for
  MIRROR_RUNNING, ///< Somebody plays the tape
  MIRROR_CLAIMED, ///< The audio thread has it, for good
  MIRROR_LOST,    ///< The player has overwritten what we had yet to read
} MirrorState;

typedef struct {
  RingEnd cursor;
  Renderer* renderer;
  _Atomic MirrorState state;
  Ring tape; ///< With `cursor` as its consumer, since the real one belongs to the player
  uint8_t* record;
  size_t record_room;
  uint64_t frames_played;
  uint32_t frames_waited;
  _Atomic bool* all_wired;
  MidiState* held_at_start; ///< By MIDI input; NULL once it has been sent
} Mirror;

/// Begins at a record of a tape, with the keys and controllers as they were then. [main]
void mirror_open(Mirror* mirror, Renderer* renderer, Runner* runner, void* segment, size_t size,
                 uint64_t position, const MidiState* held);
/// Plays records for about `most_frames` at most, unless we are the player. [any]
void mirror_follow(Mirror* mirror, uint64_t most_frames);
/// Whether the audio thread may use the runner. It may not while a record is being played. [audio]
bool mirror_claim(Mirror* mirror);
/// Keeps all others from the runner, as a record does. False if we do not follow a tape. [main]
bool mirror_hold(Mirror* mirror);
void mirror_release(Mirror* mirror); // [main]
/// Counts a period lost to a record that is being played, which is a hang if it lasts. [audio]
void mirror_note_wait(Mirror* mirror, uint32_t frames);
/// Plays what is left. Returns false if this was no mirror. [audio]
bool mirror_finish(Mirror* mirror);

/// [any]
static inline bool mirror_is_following(const Mirror* mirror)
{
  return mirror->state == MIRROR_IDLE || mirror->state == MIRROR_RUNNING;
}
