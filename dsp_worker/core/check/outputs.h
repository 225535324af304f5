// Looks at what a run has left in the buffers, and logs what is wrong there.
#pragma once

#include "../runner.h"

/// Marks the outputs as unwritten, and remembers the controls. [audio]
void outputs_prepare(const Runner* runner, uint32_t frames);
/// Returns the peak of the audio outputs, or infinity if any signal was not finite. [audio]
float outputs_check(const Runner* runner, uint32_t frames);
