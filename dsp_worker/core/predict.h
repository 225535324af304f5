// Continues a signal past its end, by linear prediction.
#pragma once

#include <stdint.h>

#define PREDICT_PAST_FRAMES 1024

/** Fills `future` with what would follow PREDICT_PAST_FRAMES samples of `past`. Tones go on, and
    noise dies away. It never passes twice the peak of the past. [any, signal-safe] */
void predict(const float* past, float* future, uint32_t frames);
