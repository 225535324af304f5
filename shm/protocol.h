/* Everything that the processes of one plugin share.

   segment   holds                                 supervisor  DSP, spare  UI
   urids     the URID table                        append      append      append
   handover  who plays, counters, MIDI state       write       write       read
   ports     control values, the trusted rings     write       write       read
   ui        all that the UI says                  read        write       write
   health    one child's pulse and its fault       read        its own     its own
   rig       the rig's clock; see rig/state.h      write       write       none

   The supervisor creates each segment, unlinks it at once and passes it on by descriptor, so
   none can outlive its last user. A fresh segment is all zeros, which is a valid empty state.

   Each function in the project's headers has a tag for the thread that may call it:

   [main]         The process's main thread. It may block and allocate.
   [audio]        The one thread that runs the plugin just now. It neither blocks nor allocates.
   [any]          Any thread. It neither blocks nor allocates, unless its comment says so.
   [signal-safe]  A signal handler too. A function without this tag is not safe there. */
#pragma once

#include <lv2/urid/urid.h>

#include <signal.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/// Raised with any change to this file, so that a supervisor never adopts a DSP it cannot read.
#define PROTOCOL_VERSION 2
#define CACHE_LINE 64

/// Maps a whole segment, or returns NULL. [main]
void* segment_map(int fd, size_t size, bool writable);
void segment_unmap(void* base, size_t size); // [main]

/* Rings: one producer, one consumer, records whole or absent. */

/// One end of a ring. The two ends may lie in different segments; each has a single writer.
typedef struct {
  alignas(CACHE_LINE) _Atomic uint64_t position; ///< Bytes passed since the start; never wraps
  _Atomic uint32_t lost;                         ///< Records that did not fit, or were damaged
} RingEnd;

/// A process's private view of a ring, so that no stray write can move its bounds.
typedef struct {
  RingEnd* producer;
  RingEnd* consumer;
  uint8_t* data;
  uint64_t capacity; ///< A multiple of sizeof(Record)
} Ring;

typedef struct {
  uint32_t tag; ///< For most rings, the index of the port that the body is for
  uint32_t size;
  uint64_t check; ///< Covers position, tag, size and body
} Record;

/// A ring that keeps up stays within this many bytes, so the rest need never be resident.
#define RING_HOT_BYTES (2U << 20U)

/// A ring that takes up a whole segment, ends and all. [any]
Ring ring_in_segment(void* base, size_t size);
bool ring_has_room(const Ring* ring, uint32_t size); // [any]
/// Appends a record, or counts it as lost and returns false. [any]
bool ring_write(const Ring* ring, uint32_t tag, const void* body, uint32_t size);
/// Copies the header of the oldest record, which stays in the ring. False if there is none. [any]
bool ring_peek(const Ring* ring, Record* record);
/// Copies and consumes the record just peeked. False if it is damaged. [any]
bool ring_take(const Ring* ring, const Record* record, void* body);
void ring_skip(const Ring* ring, const Record* record); // [any]
/// Moves `own`, one of the ring's ends, to the other end if a stray write has parted them. [any]
void ring_rejoin(const Ring* ring, RingEnd* own);

/* Mailboxes: control values on their way to the DSP. The last value wins and none is lost. */

typedef struct {
  _Atomic uint64_t* summary; ///< Bit n: look at the elements of `marks` whose index is n mod 64
  _Atomic uint64_t* marks;   ///< One bit for each slot
  _Atomic uint64_t* slots;   ///< A value and its checksum, or 0
  uint32_t count;
} Mailbox;

typedef void (*MailHandler)(void* context, uint32_t control, float value);

/// Leaves a value, which the DSP sees after mailbox_send(). [any]
void mailbox_put(const Mailbox* mailbox, uint32_t control, float value);
/// Announces all values put since the last call, so that they take effect in the same cycle. [any]
void mailbox_send(const Mailbox* mailbox);
/// Reads a value that the DSP has yet to collect. [any]
bool mailbox_pending(const Mailbox* mailbox, uint32_t control, float* value);
/// Hands over what was sent. Only finite values with a good checksum reach the handler. [audio]
void mailbox_collect(const Mailbox* mailbox, MailHandler handler, void* context);
/// The same, but looks in every slot: the last collector may have died halfway. [audio]
void mailbox_collect_all(const Mailbox* mailbox, MailHandler handler, void* context);

/* The control block: the `ports` and `ui` segments. */

/// What decides which MIDI reaches the plugin. Channels count from 1, and 0 is none in particular.
typedef enum {
  ZONE_ON,
  ZONE_LOW,
  ZONE_HIGH,
  ZONE_TRANSPOSE,
  ZONE_CHANNEL,
  ZONE_SEND_CHANNEL,
  ZONE_VELOCITY_LOW,
  ZONE_VELOCITY_HIGH,
  ZONE_SUSTAIN,
  ZONE_BEND,
  ZONE_AFTERTOUCH,
  ZONE_MODULATION,
  ZONE_EXPRESSION,
  ZONE_CONTROLLERS,
  ZONE_PROGRAM_CHANGE,
  ZONE_SETTING_COUNT,
} ZoneSetting;

/// The host's own controls, which are numbered on from the plugin's last port.
enum {
  HOST_BYPASS,
  HOST_MUTE,
  HOST_MIX,
  HOST_PANIC,
  HOST_VOLUME,
  HOST_ZONE, ///< The first ZoneSetting
  HOST_CONTROL_COUNT = HOST_ZONE + ZONE_SETTING_COUNT,
};

enum { BIND_TOGGLE = 1, BIND_PICKUP = 2, BIND_LOGARITHMIC = 4, BIND_INTEGER = 8 };
/// How a controller's data is read. The last three are the ways that encoders say +1 and -1.
enum {
  ENCODING_7_BIT,
  ENCODING_14_BIT,
  ENCODING_TWOS_COMPLEMENT, ///< 1 and 127
  ENCODING_OFFSET,          ///< 65 and 63
  ENCODING_SIGN_BIT,        ///< 1 and 65
};
#define ANY_CHANNEL 16
#define MAX_BINDINGS 512

/// Ties a message on the control MIDI port to a control.
typedef struct {
  uint8_t status;  ///< Note on, control change or pitch bend, without a channel
  uint8_t channel; ///< 0 to 15, or ANY_CHANNEL
  uint8_t number;  ///< The note or controller
  uint8_t flags;   ///< BIND_*
  uint32_t control;
  float low;
  float high;
  uint16_t encoding; ///< ENCODING_*
  uint16_t steps;    ///< How many clicks take an encoder from `low` to `high`
} MidiBinding;

typedef struct {
  uint32_t count;
  MidiBinding bindings[MAX_BINDINGS];
} MidiMap;

/// The tag of a record for the supervisor that holds raw bytes from the control MIDI port.
#define TAG_CONTROL_MIDI 0xFFFFFFFEU

typedef struct {
  uint32_t port_count;
  uint32_t ring_capacity;             ///< Of each of the UI's two rings
  _Atomic uint32_t ui_listening;      ///< The DSP sends atoms to the UI only while this is set
  _Atomic uint32_t holds;             ///< Moves when a ControlRecord has news for the supervisor
  _Atomic uint32_t approvals;         ///< Moves when one has news for the player
  _Atomic uint32_t learning;          ///< Send the supervisor every message that could be bound
  _Atomic uint32_t map_version;       ///< `maps[map_version % 2]` is in force
  _Atomic uint32_t feedback_requests; ///< To send every bound value back; 0 if none is ever to be
  MidiMap maps[2];
} PortsHeader;

/// What is known of a control input, in case it crashes the plugin. See recovery/suspects.h.
typedef struct {
  uint64_t moved_at; ///< These two count cycles
  uint64_t next_safe_since;
  float safe; ///< A value that the plugin has survived
  float next_safe;
  float fatal; ///< Its value when the player faulted, if `was_put_back`
  float held;  ///< The newest that was asked for, if `is_waiting`
  float approved;
  _Atomic bool was_put_back;
  _Atomic bool is_waiting;
  _Atomic bool is_held;     ///< The supervisor has yet to see `held`
  _Atomic bool needs_trial; ///< No value but the approved one reaches the plugin
} ControlRecord;

/// A process's private view of the control block. Atom rings carry one whole atom per record.
typedef struct {
  PortsHeader* header;
  uint32_t port_count;
  uint32_t control_count;   ///< Ports and host controls
  _Atomic float* values;    ///< Control inputs as the plugin last saw them; never a fired trigger
  float* meters;            ///< By port: a control output's value, an audio port's recent peak
  _Atomic uint8_t* grabbed; ///< Controls that the user holds in the UI, which MIDI leaves alone
  ControlRecord* records;   ///< By port
  Mailbox from_supervisor;
  Mailbox from_ui;
  Ring supervisor_to_dsp;
  Ring dsp_to_supervisor;
  Ring ui_to_dsp;
  Ring dsp_to_ui;
} ControlBlock;

typedef struct {
  size_t ports;
  size_t ui;
} ControlBlockSizes;

ControlBlockSizes control_block_sizes(uint32_t port_count, uint32_t ring_capacity); // [any]
/// Makes a view of two mapped segments. The header must hold its count and capacity already. [main]
void control_block_open(ControlBlock* shm, void* ports, void* ui);
/// The newest value of a control input, whether or not the DSP has seen it. [any]
float control_block_value(const ControlBlock* shm, uint32_t control);
/// Sets a value behind the DSP's back. Only for when nobody plays. [main]
void control_block_reset_value(const ControlBlock* shm, uint32_t control, float value);
void control_block_grab(const ControlBlock* shm, uint32_t control, bool grabbed); // [any]
/** Finds which of `controls` differ from `seen` (indexed by control), and updates `seen`.
    Writes their numbers to `changed` and returns how many there are. [any] */
uint32_t control_block_changes(const ControlBlock* shm, bool meters, const uint32_t* controls,
                               uint32_t count, float* seen, uint32_t* changed);
/// [main]
void control_block_publish_map(const ControlBlock* shm, const MidiBinding* bindings,
                               uint32_t count);
/// Copies the MIDI map if it is newer than `version`, and then returns true. [audio]
bool control_block_fetch_map(const ControlBlock* shm, MidiMap* map, uint32_t* version);

/* The handover state: who plays, and what the next player must know. */

#define MAX_TRACKED_MIDI_PORTS 64

/// What a MIDI channel has been told. Zero is "nothing", so all but velocities are stored plus 1.
typedef struct {
  uint8_t velocity[128];  ///< Of keys that are down
  uint8_t sustained[128]; ///< Of keys that were let go under the pedal
  uint8_t controller[128];
  uint16_t bend;
  uint8_t pressure;
  uint8_t program;
  uint8_t deselected; ///< The parameter that `controller` selects has been closed since
  uint8_t used;
} MidiChannelState;

typedef struct {
  MidiChannelState channels[16];
} MidiState;

typedef enum {
  KEY_UP,
  KEY_HELD,
  KEY_ENDED,   ///< Down, but a panic or the like has ended its note
  KEY_IGNORED, ///< Down, but outside the zone
} KeyState;

/// Where the zone sent a key's note.
typedef struct {
  uint16_t state : 2; ///< KeyState
  uint16_t channel : 4;
  uint16_t note : 7;
  uint16_t is_pressed : 1; ///< It has been sent aftertouch, other than 0
} KeyRoute;

/// A pedal or a wheel, and which channels have been sent what, with a bit for each.
typedef struct {
  uint16_t value;      ///< Plus 1; 0 if it is not known
  uint16_t up_to_date; ///< They have `value`
  uint16_t displaced;  ///< They have it somewhere other than at rest
} GestureRoute;

#define GESTURE_COUNT 11

typedef struct {
  KeyRoute keys[128];
  GestureRoute gestures[GESTURE_COUNT];
} ChannelRoutes;

/// What is held on a MIDI input, by channel as played, and where its release must go.
typedef struct {
  ChannelRoutes channels[16];
} MidiRoutes;

#define MAX_TRACKED_AUDIO_PORTS 128
#define HISTORY_FRAMES 2048

/// The end of what has gone out, for the next player to join on to.
typedef struct {
  _Atomic uint32_t end;        ///< Counts up for ever
  _Atomic uint32_t next_cycle; ///< The one that follows it
  _Atomic uint32_t port_id;    ///< JACK's, of the first output that it went through
  float samples[MAX_TRACKED_AUDIO_PORTS][HISTORY_FRAMES]; ///< A ring for each audio output
} OutputHistory;

/// How the last player left.
typedef enum {
  EXIT_UNPLANNED,       ///< Died unannounced
  EXIT_FAULT_IN_RUN,    ///< Faulted, and holds `exit_cycle` open for the spare to render
  EXIT_FAULT_ELSEWHERE, ///< The same, but the fault was on another thread
  EXIT_CROSSFADE,       ///< Rendered `exit_cycle` and is fading out
} PlayerExit;

/// Cycles are named by JACK's frame time, which is the same in all clients.
typedef struct {
  _Atomic uint64_t roles;        ///< The player's pid in the low half, the spare's in the high
  _Atomic uint32_t role_changes; ///< A futex
  _Atomic uint32_t exit_kind;    ///< PlayerExit
  _Atomic uint32_t exit_cycle;
  _Atomic uint32_t fault_cycle;   ///< Earlier than `exit_cycle` if the run hung
  _Atomic uint32_t rescued_cycle; ///< A futex: the last cycle that a spare rendered late

  alignas(CACHE_LINE) _Atomic uint32_t last_cycle; ///< The last that any player finished
  _Atomic uint64_t cycles;
  _Atomic uint32_t gap_frames;    ///< Frames that nobody rendered before the last takeover
  _Atomic uint32_t load_permille; ///< The plugin's share of the period, smoothed
  _Atomic uint32_t latency;       ///< In frames
  _Atomic uint32_t xruns;
  _Atomic uint32_t bad_blocks;      ///< Output blocks silenced for holding NaN or infinity
  _Atomic uint32_t loud_blocks;     ///< And for passing the ceiling
  _Atomic uint32_t dropped_events;  ///< Too large or malformed
  _Atomic uint32_t control_changes; ///< Moves when a control input does
  _Atomic uint32_t state_changes;   ///< Moves at any sign that the plugin's state did
  _Atomic uint32_t panics;
  _Atomic uint32_t longest_run_us; ///< Of the plugin's own time, as far as the watchdog has seen
  _Atomic bool replaced_for_level; ///< An instance that was too loud has been replaced lately
  _Atomic bool is_inside_rig; ///< Its sound goes to another plugin, so the rig's volume is not its

  _Atomic bool missed_releases; ///< Nobody has listened to MIDI since `routes` was written

  MidiState heard[MAX_TRACKED_MIDI_PORTS];   ///< By MIDI input, up to `last_cycle`
  MidiState sent[MAX_TRACKED_MIDI_PORTS];    ///< By MIDI output
  MidiRoutes routes[MAX_TRACKED_MIDI_PORTS]; ///< By MIDI input, and written after `heard`
  OutputHistory history;
} HandoverState;

int32_t handover_player(const HandoverState* handover); // [any, signal-safe]
int32_t handover_spare(const HandoverState* handover);  // [any, signal-safe]
/// Makes `pid` the spare, or the player if there is none. [any, signal-safe]
void handover_enter(HandoverState* handover, int32_t pid);
/// Takes away the role of `pid`. If it played, the spare now does. [any, signal-safe]
void handover_leave(HandoverState* handover, int32_t pid);
/// Makes `to` the player in place of `from`, and leaves no spare. [any, signal-safe]
bool handover_pass(HandoverState* handover, int32_t from, int32_t to);
/** Forgets held notes and pedals, whose release nobody may have heard, and perhaps all else.
    Only for when nobody plays. [main] */
void handover_forget_midi(HandoverState* handover, bool controllers_too);

/// Blocks while `futex` holds `value`, for at most `timeout_ns` unless 0. [any, signal-safe]
void futex_wait(_Atomic uint32_t* futex, uint32_t value, uint64_t timeout_ns);
void futex_wake(_Atomic uint32_t* futex); // [any, signal-safe]

/* Process health: one child's pulse, and what it was doing when it died. */

typedef enum { FAULT_NONE, FAULT_SIGNAL, FAULT_EXIT, FAULT_HANG, FAULT_NAN, FAULT_LOUD } FaultCause;
#define MAX_BACKTRACE 64

typedef struct {
  _Atomic uint32_t pulse;    ///< Moves for as long as the process is scheduled
  _Atomic uint32_t prompted; ///< Set once a control, MIDI or a message reached the plugin
  _Atomic uint64_t played_frames;
  _Atomic uint64_t tape_position; ///< How far a mirror has got

  _Atomic uint32_t cause; ///< FaultCause of the first fault
  int32_t signal;
  int32_t sender; ///< The pid that sent the signal, if another process did
  int32_t thread;
  uint64_t address;
  char thread_name[16];
  char call[32];        ///< The plugin function that was running, if any
  uint32_t rt_limit_us; ///< RLIMIT_RTTIME, if a hang was caught for nearing that
  uint32_t depth;
  uint64_t backtrace[MAX_BACKTRACE];
  char maps[256 << 10]; ///< /proc/self/maps, to make sense of the addresses
} ProcessHealth;

/// Loads the unwinder, which cannot be done safely later. [main]
void health_prepare(void);
/// Records a fault of this thread, unless one came before. [any, signal-safe]
bool health_record_fault(ProcessHealth* health, FaultCause cause, const siginfo_t* info,
                         const char* call);
void health_record_backtrace(ProcessHealth* health); // [any, signal-safe]
void health_record_maps(ProcessHealth* health);      // [any, signal-safe]

/// Lets any process of this user attach, where Yama would allow only our ancestors. [main]
void debugger_welcome(void);
/// Does nothing, but --gdb stops here and then runs on to the start of `function`. [main]
void debugger_stop_before(const void* function);

/* The URID table: append-only and lock-free, so a stopped or killed writer holds up nobody. */

#define MAX_URIDS (1U << 17U)
#define URID_BUCKETS 4096U
#define URID_TEXT_BYTES (8U << 20U)

typedef struct {
  _Atomic uint32_t text; ///< Offset of the URI plus 1, or 0 if its writer died first
  uint32_t next;         ///< The next URID in the same bucket
} UridEntry;

typedef struct {
  _Atomic uint32_t count;
  _Atomic uint32_t text_used;
  _Atomic uint32_t buckets[URID_BUCKETS];
  UridEntry entries[MAX_URIDS]; ///< URID n is entry n - 1
  char text[URID_TEXT_BYTES];
} UridTable;

/// A process's private view of the table, with the two LV2 features that lead to it.
typedef struct {
  UridTable* table;
  UridTable* writable; ///< If protected, a second mapping that is writable only during an insert
  LV2_URID_Map map;
  LV2_URID_Unmap unmap;
} Urids;

void urids_open(Urids* urids, void* table, bool write_protected); // [main]
/// Returns 0 when the table is full. A new URI in a protected table takes a lock. [any]
LV2_URID urids_map(const Urids* urids, const char* uri);
const char* urids_unmap(const Urids* urids, LV2_URID urid); // [any]
/// Uses up the next URID, for `uri` or for nothing, to rebuild a table in its old order. [main]
void urids_append(const Urids* urids, const char* uri);
