#include "core.h"

#include <X11/Xlib.h>

#include <stdatomic.h>
#include <stdio.h>

#define MOST_ERRORS_SHOWN 5

/// Xlib's own handler exits, though most errors are a harmless race with a closing window.
static int on_error(Display* display, XErrorEvent* error)
{
  static atomic_uint count;
  if (atomic_fetch_add(&count, 1) < MOST_ERRORS_SHOWN) {
    char text[128];
    XGetErrorText(display, error->error_code, text, sizeof(text));
    fprintf(stderr, "X error in the UI, ignored: %s, request %u\n", text, error->request_code);
  }
  return 0;
}

void xlib_prepare(void)
{
  XInitThreads();
  XSetErrorHandler(on_error);
}
