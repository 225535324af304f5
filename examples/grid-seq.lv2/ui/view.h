// What the window shows, and where. Knows nothing of X11 or of the host.
#pragma once

#include "../protocol.h"

#include <cairo.h>

/// The size of the drawing. A window of any other size shows it scaled and centred.
#define VIEW_WIDTH 472
#define VIEW_HEIGHT 520

/// The plugin, as the host last reported it.
typedef struct {
  Pattern pattern;
  float controls[PORT_COUNT];
} Model;

typedef enum { NOTHING, CELL, PLAY_BUTTON, SYNC_BUTTON, SLOWER_BUTTON, TEMPO, FASTER_BUTTON } Part;

typedef struct {
  Part part;
  int step; ///< Of a cell
  int row;
} Target;

typedef struct {
  int width;
  int height;
} Size;

Target view_target(Size window, int x, int y);

void view_draw(cairo_t* cairo, Size window, const Model* model, Target hovered);
