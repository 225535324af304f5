/* The part of the CLAP 1 ABI that we use, under the names that its authors gave it.

   The build hands this file to cffi too, less its # lines, so it must stay plain C declarations.
   tests/clap/test_abi.py compares it with CLAP's own headers. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef uint32_t clap_id;
enum { CLAP_NAME_SIZE = 256, CLAP_PATH_SIZE = 1024 };

typedef struct clap_version {
  uint32_t major, minor, revision;
} clap_version_t;

/* Events */

enum {
  CLAP_EVENT_NOTE_ON = 0,
  CLAP_EVENT_NOTE_OFF = 1,
  CLAP_EVENT_NOTE_CHOKE = 2,
  CLAP_EVENT_NOTE_EXPRESSION = 4,
  CLAP_EVENT_PARAM_VALUE = 5,
  CLAP_EVENT_PARAM_GESTURE_BEGIN = 7,
  CLAP_EVENT_PARAM_GESTURE_END = 8,
  CLAP_EVENT_TRANSPORT = 9,
  CLAP_EVENT_MIDI = 10,
  CLAP_EVENT_MIDI_SYSEX = 11,
};
enum { CLAP_CORE_EVENT_SPACE_ID = 0 };

typedef struct clap_event_header {
  uint32_t size, time;
  uint16_t space_id, type;
  uint32_t flags;
} clap_event_header_t;

/// Here and below, -1 for a note, port, channel or key stands for all.
typedef struct clap_event_note {
  clap_event_header_t header;
  int32_t note_id;
  int16_t port_index, channel, key;
  double velocity;
} clap_event_note_t;

enum {
  CLAP_NOTE_EXPRESSION_TUNING = 2,
  CLAP_NOTE_EXPRESSION_VIBRATO = 3,
  CLAP_NOTE_EXPRESSION_EXPRESSION = 4,
  CLAP_NOTE_EXPRESSION_BRIGHTNESS = 5,
  CLAP_NOTE_EXPRESSION_PRESSURE = 6,
};

typedef struct clap_event_note_expression {
  clap_event_header_t header;
  int32_t expression_id, note_id;
  int16_t port_index, channel, key;
  double value;
} clap_event_note_expression_t;

typedef struct clap_event_param_value {
  clap_event_header_t header;
  clap_id param_id;
  void* cookie;
  int32_t note_id;
  int16_t port_index, channel, key;
  double value;
} clap_event_param_value_t;

typedef struct clap_event_param_gesture {
  clap_event_header_t header;
  clap_id param_id;
} clap_event_param_gesture_t;

enum {
  CLAP_TRANSPORT_HAS_TEMPO = 0x1,
  CLAP_TRANSPORT_HAS_BEATS_TIMELINE = 0x2,
  CLAP_TRANSPORT_HAS_SECONDS_TIMELINE = 0x4,
  CLAP_TRANSPORT_HAS_TIME_SIGNATURE = 0x8,
  CLAP_TRANSPORT_IS_PLAYING = 0x10,
};

/// Beats and seconds have 31 binary places.
typedef struct clap_event_transport {
  clap_event_header_t header;
  uint32_t flags;
  int64_t song_pos_beats, song_pos_seconds;
  double tempo, tempo_inc;
  int64_t loop_start_beats, loop_end_beats, loop_start_seconds, loop_end_seconds;
  int64_t bar_start;
  int32_t bar_number;
  uint16_t tsig_num, tsig_denom;
} clap_event_transport_t;

typedef struct clap_event_midi {
  clap_event_header_t header;
  uint16_t port_index;
  uint8_t data[3];
} clap_event_midi_t;

typedef struct clap_event_midi_sysex {
  clap_event_header_t header;
  uint16_t port_index;
  const uint8_t* buffer;
  uint32_t size;
} clap_event_midi_sysex_t;

typedef struct clap_input_events {
  void* ctx;
  uint32_t (*size)(const struct clap_input_events*);                            // [audio]
  const clap_event_header_t* (*get)(const struct clap_input_events*, uint32_t); // [audio]
} clap_input_events_t;

typedef struct clap_output_events {
  void* ctx;
  bool (*try_push)(const struct clap_output_events*, const clap_event_header_t*); // [audio]
} clap_output_events_t;

/* The host, the plugin and its library */

typedef struct clap_audio_buffer {
  float** data32;
  double** data64;
  uint32_t channel_count, latency;
  uint64_t constant_mask;
} clap_audio_buffer_t;

enum { CLAP_PROCESS_ERROR = 0, CLAP_PROCESS_CONTINUE = 1, CLAP_PROCESS_SLEEP = 4 };

typedef struct clap_process {
  int64_t steady_time;
  uint32_t frames_count;
  const clap_event_transport_t* transport;
  const clap_audio_buffer_t* audio_inputs;
  clap_audio_buffer_t* audio_outputs;
  uint32_t audio_inputs_count, audio_outputs_count;
  const clap_input_events_t* in_events;
  const clap_output_events_t* out_events;
} clap_process_t;

typedef struct clap_host {
  clap_version_t clap_version;
  void* host_data;
  const char *name, *vendor, *url, *version;
  const void* (*get_extension)(const struct clap_host*, const char* id); // [any]
  void (*request_restart)(const struct clap_host*);                      // [any]
  void (*request_process)(const struct clap_host*);                      // [any]
  void (*request_callback)(const struct clap_host*);                     // [any]
} clap_host_t;

typedef struct clap_plugin_descriptor {
  clap_version_t clap_version;
  const char *id, *name, *vendor, *url, *manual_url, *support_url, *version, *description;
  const char* const* features;
} clap_plugin_descriptor_t;

typedef struct clap_plugin {
  const clap_plugin_descriptor_t* desc;
  void* plugin_data;
  bool (*init)(const struct clap_plugin*);    // [main]
  void (*destroy)(const struct clap_plugin*); // [main]
  /// Takes the sample rate, and the shortest and the longest block. [main]
  bool (*activate)(const struct clap_plugin*, double, uint32_t, uint32_t);
  void (*deactivate)(const struct clap_plugin*);                           // [main]
  bool (*start_processing)(const struct clap_plugin*);                     // [audio]
  void (*stop_processing)(const struct clap_plugin*);                      // [audio]
  void (*reset)(const struct clap_plugin*);                                // [audio]
  int32_t (*process)(const struct clap_plugin*, const clap_process_t*);    // [audio]
  const void* (*get_extension)(const struct clap_plugin*, const char* id); // [any]
  void (*on_main_thread)(const struct clap_plugin*);                       // [main]
} clap_plugin_t;

typedef struct clap_plugin_factory {
  uint32_t (*get_plugin_count)(const struct clap_plugin_factory*); // [any]
  /// [any]
  const clap_plugin_descriptor_t* (*get_plugin_descriptor)(const struct clap_plugin_factory*,
                                                           uint32_t index);
  /// [any]
  const clap_plugin_t* (*create_plugin)(const struct clap_plugin_factory*, const clap_host_t*,
                                        const char* id);
} clap_plugin_factory_t;

typedef struct clap_plugin_entry {
  clap_version_t clap_version;
  bool (*init)(const char* path);             // [main]
  void (*deinit)(void);                       // [main]
  const void* (*get_factory)(const char* id); // [any]
} clap_plugin_entry_t;

/* clap.audio-ports and clap.note-ports */

enum { CLAP_AUDIO_PORT_IS_MAIN = 0x1 };
enum { CLAP_AUDIO_PORTS_RESCAN_NAMES = 0x1 };

typedef struct clap_audio_port_info {
  clap_id id;
  char name[CLAP_NAME_SIZE];
  uint32_t flags, channel_count;
  const char* port_type;
  clap_id in_place_pair;
} clap_audio_port_info_t;

typedef struct clap_plugin_audio_ports {
  uint32_t (*count)(const clap_plugin_t*, bool is_input);                              // [main]
  bool (*get)(const clap_plugin_t*, uint32_t, bool is_input, clap_audio_port_info_t*); // [main]
} clap_plugin_audio_ports_t;

typedef struct clap_host_audio_ports {
  bool (*is_rescan_flag_supported)(const clap_host_t*, uint32_t flag); // [main]
  void (*rescan)(const clap_host_t*, uint32_t flags);                  // [main]
} clap_host_audio_ports_t;

enum {
  CLAP_NOTE_DIALECT_CLAP = 0x1,
  CLAP_NOTE_DIALECT_MIDI = 0x2,
  CLAP_NOTE_DIALECT_MIDI_MPE = 0x4,
};

typedef struct clap_note_port_info {
  clap_id id;
  uint32_t supported_dialects, preferred_dialect;
  char name[CLAP_NAME_SIZE];
} clap_note_port_info_t;

typedef struct clap_plugin_note_ports {
  uint32_t (*count)(const clap_plugin_t*, bool is_input);                             // [main]
  bool (*get)(const clap_plugin_t*, uint32_t, bool is_input, clap_note_port_info_t*); // [main]
} clap_plugin_note_ports_t;

typedef struct clap_host_note_ports {
  uint32_t (*supported_dialects)(const clap_host_t*); // [main]
  void (*rescan)(const clap_host_t*, uint32_t flags); // [main]
} clap_host_note_ports_t;

/* clap.params */

enum {
  CLAP_PARAM_IS_STEPPED = 0x1,
  CLAP_PARAM_IS_HIDDEN = 0x4,
  CLAP_PARAM_IS_READONLY = 0x8,
};
enum { CLAP_PARAM_RESCAN_VALUES = 0x1, CLAP_PARAM_RESCAN_INFO = 0x4, CLAP_PARAM_RESCAN_ALL = 0x8 };

typedef struct clap_param_info {
  clap_id id;
  uint32_t flags;
  void* cookie;
  char name[CLAP_NAME_SIZE];
  char module[CLAP_PATH_SIZE];
  double min_value, max_value, default_value;
} clap_param_info_t;

typedef struct clap_plugin_params {
  uint32_t (*count)(const clap_plugin_t*);                                       // [main]
  bool (*get_info)(const clap_plugin_t*, uint32_t index, clap_param_info_t*);    // [main]
  bool (*get_value)(const clap_plugin_t*, clap_id, double*);                     // [main]
  bool (*value_to_text)(const clap_plugin_t*, clap_id, double, char*, uint32_t); // [main]
  bool (*text_to_value)(const clap_plugin_t*, clap_id, const char*, double*);    // [main]
  /// While the plugin is inactive, this one too belongs to the main thread. [audio]
  void (*flush)(const clap_plugin_t*, const clap_input_events_t*, const clap_output_events_t*);
} clap_plugin_params_t;

typedef struct clap_host_params {
  void (*rescan)(const clap_host_t*, uint32_t flags);         // [main]
  void (*clear)(const clap_host_t*, clap_id, uint32_t flags); // [main]
  void (*request_flush)(const clap_host_t*);                  // [any]
} clap_host_params_t;

/* clap.state and clap.latency */

typedef struct clap_istream {
  void* ctx;
  int64_t (*read)(const struct clap_istream*, void*, uint64_t size); // [main]
} clap_istream_t;

typedef struct clap_ostream {
  void* ctx;
  int64_t (*write)(const struct clap_ostream*, const void*, uint64_t size); // [main]
} clap_ostream_t;

typedef struct clap_plugin_state {
  bool (*save)(const clap_plugin_t*, const clap_ostream_t*); // [main]
  bool (*load)(const clap_plugin_t*, const clap_istream_t*); // [main]
} clap_plugin_state_t;

typedef struct clap_host_state {
  void (*mark_dirty)(const clap_host_t*); // [main]
} clap_host_state_t;

typedef struct clap_plugin_latency {
  uint32_t (*get)(const clap_plugin_t*); // [main]
} clap_plugin_latency_t;

typedef struct clap_host_latency {
  void (*changed)(const clap_host_t*); // [main]
} clap_host_latency_t;

/* clap.log, clap.thread-check, clap.timer-support and clap.posix-fd-support */

enum { CLAP_LOG_DEBUG = 0, CLAP_LOG_INFO = 1, CLAP_LOG_WARNING = 2 };

typedef struct clap_host_log {
  void (*log)(const clap_host_t*, int32_t severity, const char* text); // [any]
} clap_host_log_t;

typedef struct clap_host_thread_check {
  bool (*is_main_thread)(const clap_host_t*);  // [any]
  bool (*is_audio_thread)(const clap_host_t*); // [any]
} clap_host_thread_check_t;

typedef struct clap_plugin_timer_support {
  void (*on_timer)(const clap_plugin_t*, clap_id); // [main]
} clap_plugin_timer_support_t;

typedef struct clap_host_timer_support {
  bool (*register_timer)(const clap_host_t*, uint32_t period_ms, clap_id*); // [main]
  bool (*unregister_timer)(const clap_host_t*, clap_id);                    // [main]
} clap_host_timer_support_t;

enum { CLAP_POSIX_FD_READ = 0x1, CLAP_POSIX_FD_WRITE = 0x2, CLAP_POSIX_FD_ERROR = 0x4 };

typedef struct clap_plugin_posix_fd_support {
  void (*on_fd)(const clap_plugin_t*, int fd, uint32_t flags); // [main]
} clap_plugin_posix_fd_support_t;

typedef struct clap_host_posix_fd_support {
  bool (*register_fd)(const clap_host_t*, int fd, uint32_t flags); // [main]
  bool (*modify_fd)(const clap_host_t*, int fd, uint32_t flags);   // [main]
  bool (*unregister_fd)(const clap_host_t*, int fd);               // [main]
} clap_host_posix_fd_support_t;

/* clap.gui */

typedef struct clap_window {
  const char* api;
  unsigned long x11; ///< In a union with pointers, which are as wide
} clap_window_t;

typedef struct clap_plugin_gui {
  bool (*is_api_supported)(const clap_plugin_t*, const char* api, bool is_floating); // [main]
  bool (*get_preferred_api)(const clap_plugin_t*, const char** api, bool*);          // [main]
  bool (*create)(const clap_plugin_t*, const char* api, bool is_floating);           // [main]
  void (*destroy)(const clap_plugin_t*);                                             // [main]
  bool (*set_scale)(const clap_plugin_t*, double);                                   // [main]
  bool (*get_size)(const clap_plugin_t*, uint32_t* width, uint32_t* height);         // [main]
  bool (*can_resize)(const clap_plugin_t*);                                          // [main]
  bool (*get_resize_hints)(const clap_plugin_t*, void*);                             // [main]
  bool (*adjust_size)(const clap_plugin_t*, uint32_t* width, uint32_t* height);      // [main]
  bool (*set_size)(const clap_plugin_t*, uint32_t width, uint32_t height);           // [main]
  bool (*set_parent)(const clap_plugin_t*, const clap_window_t*);                    // [main]
  bool (*set_transient)(const clap_plugin_t*, const clap_window_t*);                 // [main]
  void (*suggest_title)(const clap_plugin_t*, const char*);                          // [main]
  bool (*show)(const clap_plugin_t*);                                                // [main]
  bool (*hide)(const clap_plugin_t*);                                                // [main]
} clap_plugin_gui_t;

typedef struct clap_host_gui {
  void (*resize_hints_changed)(const clap_host_t*);                            // [any]
  bool (*request_resize)(const clap_host_t*, uint32_t width, uint32_t height); // [any]
  bool (*request_show)(const clap_host_t*);                                    // [any]
  bool (*request_hide)(const clap_host_t*);                                    // [any]
  void (*closed)(const clap_host_t*, bool was_destroyed);                      // [any]
} clap_host_gui_t;
