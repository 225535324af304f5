#include "view.h"

#include <stdio.h>

#define GRID_LEFT 52
#define GRID_TOP 84
#define PITCH 51
#define PAD 45
#define CORNER 7

typedef struct {
  double x, y, width, height;
} Box;

enum Colour {
  BACKGROUND = 0x14161B,
  WELL = 0x23272F,
  BEAT_WELL = 0x2D323D,
  PLAYHEAD_WELL = 0x4D4830,
  GREEN = 0x3DD68C,
  AMBER = 0xF5C84C,
  STRUCK = 0xD9C2FF,
  TEXT = 0xE4E7EC,
  FAINT_TEXT = 0x858D9C,
};

static const Box toolbar[] = {
  [PLAY_BUTTON] = {GRID_LEFT, 18, PAD, 36},
  [SYNC_BUTTON] = {GRID_LEFT + PITCH, 18, (2 * PITCH) + PAD, 36},
  [SLOWER_BUTTON] = {GRID_LEFT + (4 * PITCH), 18, PAD, 36},
  [TEMPO] = {GRID_LEFT + (5 * PITCH), 18, PITCH + PAD, 36},
  [FASTER_BUTTON] = {GRID_LEFT + (7 * PITCH), 18, PAD, 36},
};

/* Layout */

static Box cell_box(int step, int row)
{
  return (Box){GRID_LEFT + (step * PITCH), GRID_TOP + ((ROWS - 1 - row) * PITCH), PAD, PAD};
}

static bool contains(Box box, double x, double y)
{
  return x >= box.x && x < box.x + box.width && y >= box.y && y < box.y + box.height;
}

static cairo_matrix_t fit(Size window)
{
  const double scale = fmin((double)window.width / VIEW_WIDTH, (double)window.height / VIEW_HEIGHT);
  return (cairo_matrix_t){
    .xx = scale,
    .yy = scale,
    .x0 = round((window.width - (VIEW_WIDTH * scale)) / 2),
    .y0 = round((window.height - (VIEW_HEIGHT * scale)) / 2),
  };
}

Target view_target(Size window, int x, int y)
{
  const cairo_matrix_t matrix = fit(window);
  const double view_x = (x - matrix.x0) / matrix.xx;
  const double view_y = (y - matrix.y0) / matrix.yy;
  for (Part part = PLAY_BUTTON; part <= FASTER_BUTTON; ++part) {
    if (contains(toolbar[part], view_x, view_y)) {
      return (Target){.part = part};
    }
  }
  for (int row = 0; row < ROWS; ++row) {
    for (int step = 0; step < STEPS; ++step) {
      if (contains(cell_box(step, row), view_x, view_y)) {
        return (Target){CELL, step, row};
      }
    }
  }
  return (Target){.part = NOTHING};
}

/* Brushes */

static void set_colour(cairo_t* cairo, unsigned colour, double alpha)
{
  cairo_set_source_rgba(cairo, (colour >> 16U) / 255.0, ((colour >> 8U) & 0xFFU) / 255.0,
                        (colour & 0xFFU) / 255.0, alpha);
}

static void fill_box(cairo_t* cairo, Box box, double radius, unsigned colour, double alpha)
{
  const double left = box.x + radius;
  const double top = box.y + radius;
  const double right = box.x + box.width - radius;
  const double bottom = box.y + box.height - radius;
  cairo_new_path(cairo);
  cairo_arc(cairo, right, top, radius, -M_PI_2, 0);
  cairo_arc(cairo, right, bottom, radius, 0, M_PI_2);
  cairo_arc(cairo, left, bottom, radius, M_PI_2, M_PI);
  cairo_arc(cairo, left, top, radius, M_PI, -M_PI_2);
  set_colour(cairo, colour, alpha);
  cairo_fill(cairo);
}

static void draw_text(cairo_t* cairo, Box box, const char* text, double size, unsigned colour)
{
  cairo_text_extents_t extents;
  cairo_set_font_size(cairo, size);
  cairo_text_extents(cairo, text, &extents);
  cairo_move_to(cairo, box.x + ((box.width - extents.x_advance) / 2),
                box.y + (box.height / 2) + (size * 0.36));
  set_colour(cairo, colour, 1);
  cairo_show_text(cairo, text);
}

/* Parts */

static void draw_play_sign(cairo_t* cairo, bool is_playing, unsigned colour)
{
  const Box box = toolbar[PLAY_BUTTON];
  const double x = box.x + (box.width / 2);
  const double y = box.y + (box.height / 2);
  if (is_playing) {
    fill_box(cairo, (Box){x - 6.5, y - 6.5, 13, 13}, 2, colour, 1);
    return;
  }
  cairo_move_to(cairo, x - 5, y - 8);
  cairo_line_to(cairo, x + 8, y);
  cairo_line_to(cairo, x - 5, y + 8);
  set_colour(cairo, colour, 1);
  cairo_fill(cairo);
}

static void draw_toolbar(cairo_t* cairo, const Model* model)
{
  for (Part part = PLAY_BUTTON; part <= FASTER_BUTTON; ++part) {
    fill_box(cairo, toolbar[part], CORNER, part == TEMPO ? BACKGROUND : WELL, 1);
  }

  const bool is_free = model->controls[PORT_SYNC] > 0.5F;
  const unsigned ink = is_free ? TEXT : FAINT_TEXT;
  char tempo[32];
  snprintf(tempo, sizeof(tempo), "%.4g BPM", model->controls[PORT_TEMPO]);
  draw_play_sign(cairo, is_free && model->controls[PORT_PLAY] > 0, is_free ? AMBER : FAINT_TEXT);
  draw_text(cairo, toolbar[SYNC_BUTTON], is_free ? "Running free" : "On transport", 13, TEXT);
  draw_text(cairo, toolbar[SLOWER_BUTTON], "\u2212", 17, ink);
  draw_text(cairo, toolbar[TEMPO], tempo, 15, ink);
  draw_text(cairo, toolbar[FASTER_BUTTON], "+", 17, ink);
}

static void draw_note_name(cairo_t* cairo, const Model* model, int row)
{
  static const char* const names[] = {"C",  "C#", "D",  "D#", "E",  "F",
                                      "F#", "G",  "G#", "A",  "A#", "B"};
  const int note = note_of_row(row, model->controls[PORT_ROOT], model->controls[PORT_SCALE]);
  char name[16];
  snprintf(name, sizeof(name), "%s%d", names[note % 12], (note / 12) - 1);
  draw_text(cairo, (Box){4, cell_box(0, row).y, GRID_LEFT - 6, PAD}, name, 12, FAINT_TEXT);
}

static void draw_step(cairo_t* cairo, const Model* model, int step)
{
  const bool is_playhead = model->controls[PORT_STEP] == (float)(step + 1);
  const unsigned well = is_playhead ? PLAYHEAD_WELL : step % 4 ? WELL : BEAT_WELL;
  const unsigned lit = is_playhead ? STRUCK : GREEN;
  for (int row = 0; row < ROWS; ++row) {
    const Box box = cell_box(step, row);
    const bool is_on = model->pattern & pattern_cell(step, row);
    if (is_on) {
      fill_box(cairo, (Box){box.x - 2, box.y - 2, PAD + 4, PAD + 4}, CORNER + 2, lit, 0.22);
    }
    fill_box(cairo, box, CORNER, is_on ? lit : well, 1);
  }

  const double x = cell_box(step, 0).x;
  const char number[] = {(char)('1' + step), '\0'};
  fill_box(cairo, (Box){x + 4, GRID_TOP - 14, PAD - 8, 4}, 2, is_playhead ? AMBER : WELL, 1);
  draw_text(cairo, (Box){x, GRID_TOP + (ROWS * PITCH), PAD, 16}, number, 11,
            is_playhead ? AMBER : FAINT_TEXT);
}

void view_draw(cairo_t* cairo, Size window, const Model* model, Target hovered)
{
  set_colour(cairo, BACKGROUND, 1);
  cairo_paint(cairo);

  const cairo_matrix_t matrix = fit(window);
  cairo_transform(cairo, &matrix);
  cairo_select_font_face(cairo, "sans-serif", CAIRO_FONT_SLANT_NORMAL, CAIRO_FONT_WEIGHT_BOLD);
  draw_toolbar(cairo, model);
  for (int row = 0; row < ROWS; ++row) {
    draw_note_name(cairo, model, row);
  }
  for (int step = 0; step < STEPS; ++step) {
    draw_step(cairo, model, step);
  }

  if (hovered.part != NOTHING) {
    const bool is_cell = hovered.part == CELL;
    fill_box(cairo, is_cell ? cell_box(hovered.step, hovered.row) : toolbar[hovered.part], CORNER,
             TEXT, 0.1);
  }
}
