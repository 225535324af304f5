// Audio and CV between JACK and the plugin: meters, dry/wet, volume and fades.
#pragma once

#include "controls.h"
#include "signal_check.h"

typedef struct {
  float value;
  float target;
} Gain;

typedef struct {
  const Shared* shared;
  Gain wet;
  Gain dry;
  Gain input;      ///< Opens for a new instance, and closes while one rings out
  Gain output;     ///< The crossfade of a handover
  Gain volume;     ///< The plugin's own, times the rig's
  float volume_db; ///< Where that is headed
  float volume_step;
  float step;        ///< Per frame
  float** dry_input; ///< By main input: this block of the dry signal
  float** delays;    ///< By main input, for plugins that have latency
  uint32_t delay_position;
  float* peaks; ///< By port
  uint32_t peak_frames;
  SignalCheck check;
} Mixer;

void mixer_init(Mixer* mixer, const Shared* shared); // [main]
/// Sets where the wet and dry gains are headed. [audio]
void mixer_follow_controls(Mixer* mixer, const Controls* controls);
/// `own` is host.volume. [audio]
void mixer_follow_volume(Mixer* mixer, float own);
void mixer_take_over(Mixer* mixer, const Controls* controls, bool crossfades); // [audio]
void mixer_feed(Mixer* mixer, const Block* block);                             // [audio]
/// Only the player meters and checks its output, or puts out CV. [audio]
void mixer_drain(Mixer* mixer, const Block* block, bool is_player);
/// Empties every output, MIDI too. [any, signal-safe]
void mixer_silence(const Ports* ports, const Period* period);
/// Copies the input to the output, in place of a plugin. [audio]
void mixer_pass_dry(const Mixer* mixer, const Period* period);
