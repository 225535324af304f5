#include "predict.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

#define MAX_ORDER 32
#define PAST PREDICT_PAST_FRAMES

/// Burg's method, whose filters are stable. Sample n is predicted as -sum(filter[k] * x[n - k]).
static void fit(const float* past, double* filter, unsigned order)
{
  double forward[PAST];
  double backward[PAST];
  for (size_t i = 0; i < PAST; ++i) {
    forward[i] = backward[i] = past[i];
  }
  memset(filter, 0, (order + 1) * sizeof(double));
  filter[0] = 1;

  for (size_t step = 1; step <= order; ++step) {
    double cross = 0;
    double energy = 0;
    for (size_t i = step; i < PAST; ++i) {
      cross += forward[i] * backward[i - step];
      energy += (forward[i] * forward[i]) + (backward[i - step] * backward[i - step]);
    }
    const double reflection = energy > 0 ? -2 * cross / energy : 0;
    for (size_t i = step; i < PAST; ++i) {
      const double before = forward[i];
      forward[i] += reflection * backward[i - step];
      backward[i - step] += reflection * before;
    }
    for (size_t low = 0, high = step; low <= high && high <= step; ++low, --high) {
      const double before = filter[low];
      filter[low] += reflection * filter[high];
      filter[high] += low < high ? reflection * before : 0;
    }
  }
}

/// Returns false if the result passes `limit`.
static bool extend(const float* past, float* future, uint32_t frames, unsigned order, double limit)
{
  double filter[MAX_ORDER + 1];
  double recent[MAX_ORDER]; // Newest first
  fit(past, filter, order);
  for (size_t k = 0; k < order; ++k) {
    recent[k] = past[PAST - 1 - k];
  }

  for (uint32_t i = 0; i < frames; ++i) {
    double next = 0;
    for (size_t k = 0; k < order; ++k) {
      next -= filter[k + 1] * recent[k];
    }
    if (!(fabs(next) <= limit)) {
      return false;
    }
    memmove(recent + 1, recent, (order - 1) * sizeof(double));
    recent[0] = next;
    future[i] = (float)next;
  }
  return true;
}

void predict(const float* past, float* future, uint32_t frames)
{
  float peak = 0;
  for (size_t i = 0; i < PAST; ++i) {
    peak = fabsf(past[i]) > peak ? fabsf(past[i]) : peak;
  }
  // A sudden change just before the end can make a long filter overshoot.
  for (unsigned order = MAX_ORDER; order > 0 && peak > 0 && isfinite(peak); order /= 2) {
    if (extend(past, future, frames, order, 2.0 * peak)) {
      return;
    }
  }
  memset(future, 0, frames * sizeof(float));
}
