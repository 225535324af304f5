#include "pattern.h"

void pattern_format(Pattern pattern, char text[PATTERN_TEXT_SIZE])
{
  for (int row = 0; row < ROWS; ++row) {
    for (int step = 0; step < STEPS; ++step) {
      *text++ = pattern & pattern_cell(step, row) ? 'x' : '.';
    }
    *text++ = row < ROWS - 1 ? ' ' : '\0';
  }
}

static bool is_space(char letter)
{
  return letter == ' ' || letter == '\t' || letter == '\r' || letter == '\n';
}

bool pattern_parse(const char* text, size_t size, Pattern* pattern)
{
  Pattern parsed = 0;
  int cells = 0;
  for (size_t i = 0; i < size && text[i]; ++i) {
    const bool is_on = text[i] == 'x' || text[i] == 'X';
    if ((is_on || text[i] == '.') && cells < ROWS * STEPS) {
      parsed |= is_on ? pattern_cell(cells % STEPS, cells / STEPS) : 0;
      ++cells;
    } else if (!is_space(text[i]) || cells % STEPS) {
      return false;
    }
  }
  if (cells % STEPS) {
    return false;
  }
  *pattern = parsed;
  return true;
}
