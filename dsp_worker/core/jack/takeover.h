// How a process starts and stops being the player. docs/handover.md has the whole of it.
#pragma once

#include "recovery/mirror.h"
#include "renderer.h"

typedef enum {
  ROLE_WAITING, ///< The spare, or a player that has yet to begin
  ROLE_PLAYING,
  ROLE_FADING, ///< Another process plays now, while we fade or ring out
  ROLE_DONE,
} Role;

typedef struct {
  Mirror mirror;
  Shared* shared;
  Renderer* renderer;
  _Atomic Role role;
  _Atomic int32_t
    successor; ///< Set by the main thread, after `tail_frames`, to ask for a crossfade
  uint32_t tail_frames;
  uint32_t panics;    ///< How many there had been when the tail began
  bool own_values;    ///< See controls_take_over()
  bool is_instrument; ///< To any other plugin, a held note may be a switch
  uint32_t frames_waited;
  bool awaits_rescue;
  uint32_t rescued_before;
} Takeover;

/// Whether to sit this period out, since nobody could hear it yet. [audio]
bool takeover_must_wait(Takeover* takeover, const Period* period);
void takeover_begin(Takeover* takeover, const Period* period); // [audio]
/// Leaves the period to the spare, after a fault. [audio, signal-safe]
void takeover_abandon(Takeover* takeover, const Period* period, PlayerExit kind);
/// Holds the abandoned period open for the spare. The one place where this thread waits. [audio]
void takeover_await_rescue(const Takeover* takeover);
/// Starts or advances a crossfade to the successor, if there is one. [audio]
void takeover_end_period(Takeover* takeover, const Period* period);

/// PipeWire sends a client's MIDI as its callback ends, so MIDI written later is lost. [any]
static inline bool takeover_can_rescue(const Takeover* takeover)
{
  return takeover->shared->ports->midi_out.count == 0 || takeover->shared->server == SERVER_JACK2;
}
