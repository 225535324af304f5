/* Has AddressSanitizer report any use of a signal buffer outside the block in hand. Our buffers
   are longer than most blocks, so on its own it would take `out[frames]` for valid. */
#pragma once

#include "../runner.h"

/// NULL in a process without the sanitizer. [any]
const RunObserver* sanitizer_observer(void);
