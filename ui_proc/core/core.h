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
    in `vitals`, and then dies of it. Call again after the UI has set handlers of its own. */
void last_words_install(void* health);
/// Any death after the far end of this socket has closed is put down to the X server.
void last_words_watch_display(int fd);

/// Makes Xlib safe for threads, and its errors not fatal. Call before a UI is loaded.
void xlib_prepare(void);

/// Writes to standard error. Messages of the type `unwanted` are dropped.
LV2_Log_Log* log_open(LV2_URID unwanted);

// The external-ui extension, whose header no distribution ships.

typedef struct ExternalWidget {
  void (*run)(struct ExternalWidget* self);
  void (*show)(struct ExternalWidget* self);
  void (*hide)(struct ExternalWidget* self);
} ExternalWidget;

typedef struct {
  void (*ui_closed)(LV2UI_Controller controller);
  const char* title;
} ExternalHost;
