/* All that the plugin and its UI know of each other.

   The plugin takes patch:Get, a patch:Set of #pattern, and #SetCell. That sets one cell, and so
   cannot undo a pad press that it crosses on the way.

   It sends a patch:Set of #pattern when asked, on any change, and as a new instance. */
#pragma once

#include "../common/atoms.h"
#include "pattern.h"

#define GRID_SEQ_URI "urn:luma-supervise:grid-seq"
#define MIN_TEMPO 20
#define MAX_TEMPO 300

typedef enum {
  PORT_IN,
  PORT_OUT,
  PORT_LAUNCHPAD,
  PORT_NOTIFY,
  PORT_SYNC,
  PORT_PLAY,
  PORT_TEMPO,
  PORT_ROOT,
  PORT_SCALE,
  PORT_VELOCITY,
  PORT_CHANNEL,
  PORT_LIGHTS,
  PORT_STEP,
  PORT_COUNT,
} Port;

typedef struct {
  Types types;
  LV2_URID event_transfer;
  LV2_URID patch_get;
  LV2_URID patch_set;
  LV2_URID patch_property;
  LV2_URID patch_value;
  LV2_URID pattern;
  LV2_URID set_cell;
  LV2_URID step;
  LV2_URID row;
  LV2_URID on;
} Protocol;

typedef struct {
  LV2_Atom atom;
  uint64_t body[24];
} Message;

void protocol_init(Protocol* protocol, LV2_URID_Map* map);

void write_request(const Protocol* protocol, Message* message);
void write_pattern(const Protocol* protocol, Message* message, Pattern pattern);
void write_cell(const Protocol* protocol, Message* message, int step, int row, bool on);

/// Applies a patch:Set or a #SetCell. Returns false for anything else, and for a faulty one.
bool read_edit(const Protocol* protocol, const LV2_Atom* atom, Pattern* pattern);

/// The MIDI note of a row, given the values of the root and scale ports.
uint8_t note_of_row(int row, float root, float scale);
