// The grid, and its form as text.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define STEPS 8
#define ROWS 8
#define NO_STEP (-1)

/// One word, so that save() can read it whole while run() changes it.
typedef uint64_t Pattern;

/// A word for each row, lowest first, as in "x...x... ..x...x.", and the terminator.
#define PATTERN_TEXT_SIZE (ROWS * (STEPS + 1))

static inline Pattern pattern_cell(int step, int row)
{
  return (Pattern)1 << ((row * STEPS) + step);
}

void pattern_format(Pattern pattern, char text[PATTERN_TEXT_SIZE]);

/// Rows that are left out are empty. Any other fault leaves `pattern` alone and returns false.
bool pattern_parse(const char* text, size_t size, Pattern* pattern);
