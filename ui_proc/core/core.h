// The few things that a UI's host cannot do in Python: signals, Xlib's handlers, and varargs.
#pragma once

#include <lv2/data-access/data-access.h>
#include <lv2/log/log.h>
#include <lv2/options/options.h>
#include <lv2/ui/ui.h>

#include <stdbool.h>

/// How the process ends when the X server has gone, which is no fault of the UI's.
#define EXIT_DISPLAY_LOST 75

/// The UI function that is running, for the crash report, or NULL.
extern const char* volatile current_call;

/** Records a crash, a call of exit() or SIGRTMAX - 2, by which the supervisor says "you hang",
    in `health`, and then dies of it. Call again after the UI has set handlers of its own. [main] */
void crash_handler_install(void* health);
/// Any death after the far end of this socket has closed is put down to the X server. [main]
void crash_handler_set_display(int fd);

/// Makes Xlib safe for threads, and its errors not fatal. Call before a UI is loaded. [main]
void xlib_prepare(void);

/// Writes to standard error. Messages of the type `unwanted` are dropped. [main]
LV2_Log_Log* log_open(LV2_URID unwanted);

// The external-ui extension, whose header no distribution ships.

typedef struct ExternalWidget {
  void (*run)(struct ExternalWidget* self);  // [main]
  void (*show)(struct ExternalWidget* self); // [main]
  void (*hide)(struct ExternalWidget* self); // [main]
} ExternalWidget;

typedef struct {
  void (*ui_closed)(LV2UI_Controller controller); // [any]
  const char* title;
} ExternalHost;
