/* Hides the seam where one source of audio gives way to another with no crossfade: a plugin that
   has died to its spare, or to silence, or silence to a plugin.

   The player keeps the end of its output in the handover state. At a seam, the difference between
   that and the new source is predicted onward, added to the output, and faded out. If there is no
   difference, as with a gain, the output is not touched. */
#pragma once

#include "shared.h"

typedef struct {
  const Shared* shared;
  PortList outputs;
  bool was_spare; ///< We saw the last player play, so nothing else has been heard since

  float* warm_output; ///< By output: a ring of what the warm-up put out
  uint32_t warm_frames;
  float* difference; ///< By output
  uint32_t position;
  uint32_t length; ///< Of the fade
  bool fades_in;   ///< The new source has no past, and may start with a step
  float gain;      ///< Below 1 while notes that were struck again are held to their old level
  float recovery;  ///< What the gain is multiplied by in each frame
} Declick;

void declick_init(Declick* declick, const Shared* shared); // [main]
/// Notes what the new source would have put out just before the seam. [audio]
void declick_add_warm_up(Declick* declick, const Period* period);
/// Puts a seam at the start of this period. `strikes_again` says that held notes do. [audio]
void declick_begin(Declick* declick, const Period* period, bool strikes_again);
/// Lets the level return at once, since a new note masks that. [audio]
void declick_restore_level(Declick* declick);
/// The last step of each period whose audio is ours to give. [audio, signal-safe]
void declick_apply(Declick* declick, const Period* period);
/// Fills a silent period that nobody will render. With `is_last`, fades out. [audio, signal-safe]
void declick_conceal(Declick* declick, const Period* period, bool is_last);
