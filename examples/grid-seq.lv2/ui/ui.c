/* The sequencer's window: X11 on one side, the host on the other.

   A click only sends a request. The grid shows what the plugin reports, so the two cannot
   disagree, whoever else edits the pattern and whichever process plays it. */
#include "view.h"

#include <lv2/core/lv2_util.h>
#include <lv2/options/options.h>
#include <lv2/ui/ui.h>

#include <X11/Xlib.h>
#include <X11/Xutil.h>
#include <cairo-xlib.h>

#include <stdlib.h>

/// No key events, and we never ask for the focus: the keyboard stays with the host.
#define EVENT_MASK \
  (ExposureMask | StructureNotifyMask | ButtonPressMask | ButtonReleaseMask | PointerMotionMask | \
   LeaveWindowMask)

#define IDLES_BETWEEN_REQUESTS 30

typedef struct {
  Protocol protocol;
  LV2UI_Write_Function write;
  LV2UI_Controller controller;

  Display* display;
  Window window; ///< None once the host has destroyed it along with its parent
  Visual* visual;
  Size size;

  Model model;
  bool has_pattern;
  unsigned idles;
  bool is_stale;
  Target hovered;
  enum { NO_STROKE, DRAWING, ERASING } stroke;
} Ui;

/* To the plugin */

static void send_message(const Ui* ui, const Message* message)
{
  ui->write(ui->controller, PORT_IN, lv2_atom_total_size(&message->atom),
            ui->protocol.event_transfer, message);
}

/// Hosts do not echo a control to the UI that set it.
static void set_control(Ui* ui, Port port, float value)
{
  ui->model.controls[port] = value;
  ui->is_stale = true;
  ui->write(ui->controller, port, sizeof(value), 0, &value);
}

static void nudge_tempo(Ui* ui, float change)
{
  const float tempo = roundf(ui->model.controls[PORT_TEMPO]) + change;
  set_control(ui, PORT_TEMPO, (float)clamp(tempo, MIN_TEMPO, MAX_TEMPO));
}

static void paint_cell(const Ui* ui, Target cell)
{
  Message message;
  write_cell(&ui->protocol, &message, cell.step, cell.row, ui->stroke == DRAWING);
  send_message(ui, &message);
}

/* From the mouse */

static void click(Ui* ui, Target target)
{
  const float* controls = ui->model.controls;
  const bool is_free = controls[PORT_SYNC] > 0.5F;
  switch (target.part) {
  case CELL:
    ui->stroke = ui->model.pattern & pattern_cell(target.step, target.row) ? ERASING : DRAWING;
    paint_cell(ui, target);
    break;
  case PLAY_BUTTON:
    set_control(ui, PORT_PLAY, !(is_free && controls[PORT_PLAY] > 0));
    set_control(ui, PORT_SYNC, 1);
    break;
  case SYNC_BUTTON:
    set_control(ui, PORT_SYNC, !is_free);
    break;
  case SLOWER_BUTTON:
  case FASTER_BUTTON:
    nudge_tempo(ui, target.part == FASTER_BUTTON ? 1 : -1);
    break;
  case TEMPO:
  case NOTHING:
    break;
  }
}

static void press(Ui* ui, Target target, unsigned button)
{
  ui->hovered = target;
  if (button == Button1) {
    click(ui, target);
  } else if (target.part == TEMPO && (button == Button4 || button == Button5)) {
    nudge_tempo(ui, button == Button4 ? 1 : -1);
  }
}

static void hover(Ui* ui, Target target)
{
  const Target last = ui->hovered;
  if (target.part != last.part || target.step != last.step || target.row != last.row) {
    ui->hovered = target;
    ui->is_stale = true;
    if (ui->stroke != NO_STROKE && target.part == CELL) {
      paint_cell(ui, target);
    }
  }
}

static void handle_event(Ui* ui, const XEvent* event)
{
  switch (event->type) {
  case ButtonPress:
    press(ui, view_target(ui->size, event->xbutton.x, event->xbutton.y), event->xbutton.button);
    break;
  case ButtonRelease:
    ui->stroke = NO_STROKE;
    break;
  case MotionNotify:
    hover(ui, view_target(ui->size, event->xmotion.x, event->xmotion.y));
    break;
  case LeaveNotify:
    hover(ui, (Target){.part = NOTHING});
    break;
  case ConfigureNotify:
    ui->size = (Size){event->xconfigure.width, event->xconfigure.height};
    ui->is_stale = true;
    break;
  case Expose:
    ui->is_stale = true;
    break;
  case DestroyNotify:
    ui->window = None;
    break;
  default:
    break;
  }
}

/* The window */

static void open_window(Ui* ui, Window parent)
{
  Display* display = ui->display;
  ui->window = XCreateSimpleWindow(display, parent ? parent : DefaultRootWindow(display), 0, 0,
                                   ui->size.width, ui->size.height, 0, 0, 0);
  XSetWindowBackgroundPixmap(display, ui->window, None); // Or a resize would flash black.
  XSelectInput(display, ui->window, EVENT_MASK);
  XSetWMHints(display, ui->window, &(XWMHints){.flags = InputHint, .input = False});
  XSetWMNormalHints(display, ui->window,
                    &(XSizeHints){.flags = PMinSize | PBaseSize,
                                  .min_width = VIEW_WIDTH / 2,
                                  .min_height = VIEW_HEIGHT / 2,
                                  .base_width = ui->size.width,
                                  .base_height = ui->size.height});
  XMapWindow(display, ui->window);

  // The visual is the parent's. Asking also makes sure that the window exists before the host,
  // which has a connection of its own, hears of it.
  XWindowAttributes attributes;
  XGetWindowAttributes(display, ui->window, &attributes);
  ui->visual = attributes.visual;
}

/// The surface is not kept: freeing one after the host has destroyed its window is an X error.
static void redraw(Ui* ui)
{
  cairo_surface_t* surface =
    cairo_xlib_surface_create(ui->display, ui->window, ui->visual, ui->size.width, ui->size.height);
  cairo_t* cairo = cairo_create(surface);
  cairo_push_group(cairo); // Off screen first, so that nothing flickers.
  view_draw(cairo, ui->size, &ui->model, ui->hovered);
  cairo_pop_group_to_source(cairo);
  cairo_paint(cairo);
  cairo_destroy(cairo);
  cairo_surface_destroy(surface);
  XFlush(ui->display);
  ui->is_stale = false;
}

static double scale_factor(const Ui* ui, LV2_URID_Map* map, const LV2_Options_Option* option)
{
  const LV2_URID key = map->map(map->handle, LV2_UI__scaleFactor);
  for (; option && option->key; ++option) {
    if (option->key == key) {
      return clamp(number_from(&ui->protocol.types, option->type, option->size, option->value), 1,
                   4);
    }
  }
  return 1;
}

/* From the host */

static LV2UI_Handle instantiate(const LV2UI_Descriptor* descriptor, const char* plugin_uri,
                                const char* bundle, LV2UI_Write_Function write,
                                LV2UI_Controller controller, LV2UI_Widget* widget,
                                const LV2_Feature* const* features)
{
  (void)descriptor, (void)plugin_uri, (void)bundle;
  LV2_URID_Map* map = lv2_features_data(features, LV2_URID__map);
  Ui* ui = map ? calloc(1, sizeof(Ui)) : NULL;
  if (!ui || !(ui->display = XOpenDisplay(NULL))) {
    free(ui);
    return NULL;
  }

  protocol_init(&ui->protocol, map);
  ui->write = write;
  ui->controller = controller;
  const double scale = scale_factor(ui, map, lv2_features_data(features, LV2_OPTIONS__options));
  ui->size = (Size){(int)(VIEW_WIDTH * scale), (int)(VIEW_HEIGHT * scale)};
  open_window(ui, (Window)lv2_features_data(features, LV2_UI__parent));

  const LV2UI_Resize* resize = lv2_features_data(features, LV2_UI__resize);
  if (resize) {
    resize->ui_resize(resize->handle, ui->size.width, ui->size.height);
  }
  *widget = (LV2UI_Widget)ui->window;
  return ui;
}

static void cleanup(LV2UI_Handle handle)
{
  Ui* ui = handle;
  XCloseDisplay(ui->display); // This destroys the window, unless the host already has.
  free(ui);
}

static void port_event(LV2UI_Handle handle, uint32_t port, uint32_t size, uint32_t format,
                       const void* buffer)
{
  Ui* ui = handle;
  if (format == 0 && port < PORT_COUNT && size == sizeof(float)) {
    const float value = *(const float*)buffer;
    ui->is_stale |= value != ui->model.controls[port];
    ui->model.controls[port] = value;
  } else if (format == ui->protocol.event_transfer && port == PORT_NOTIFY &&
             read_edit(&ui->protocol, buffer, &ui->model.pattern)) {
    ui->has_pattern = ui->is_stale = true;
  }
}

static int idle(LV2UI_Handle handle)
{
  Ui* ui = handle;
  // Keep asking: the plugin may not be running yet, and a host may drop a message.
  if (!ui->has_pattern && ui->idles++ % IDLES_BETWEEN_REQUESTS == 0) {
    Message message;
    write_request(&ui->protocol, &message);
    send_message(ui, &message);
  }

  while (XPending(ui->display)) {
    XEvent event;
    XNextEvent(ui->display, &event);
    handle_event(ui, &event);
  }
  if (ui->window && ui->is_stale) {
    redraw(ui);
  }
  return !ui->window;
}

static const void* extension_data(const char* uri)
{
  static const LV2UI_Idle_Interface interface = {idle};
  return strcmp(uri, LV2_UI__idleInterface) ? NULL : &interface;
}

LV2_SYMBOL_EXPORT const LV2UI_Descriptor* lv2ui_descriptor(uint32_t index)
{
  static const LV2UI_Descriptor descriptor = {
    GRID_SEQ_URI "#ui", instantiate, cleanup, port_event, extension_data,
  };
  return index ? NULL : &descriptor;
}
