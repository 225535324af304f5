// The events that one call gives a CLAP plugin, in order of time.
#pragma once

#include "../../../clap/host/abi.h"

typedef union {
  clap_event_header_t header;
  clap_event_note_t note;
  clap_event_note_expression_t expression;
  clap_event_param_value_t param;
  clap_event_transport_t transport;
  clap_event_midi_t midi;
  clap_event_midi_sysex_t sysex;
} ClapEvent;

typedef struct {
  clap_input_events_t interface;
  ClapEvent* events;
  uint32_t count;
  uint32_t capacity;
} EventList;

void event_list_init(EventList* list, uint32_t capacity); // [main]
/// Returns the event, with only its header set. In a full list it is a dummy. [audio]
ClapEvent* event_list_add(EventList* list, uint16_t type, uint32_t size, uint32_t time);
