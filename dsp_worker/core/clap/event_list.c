#include "event_list.h"

#include "../memory.h"

static uint32_t count_events(const clap_input_events_t* interface)
{
  const EventList* list = interface->ctx;
  return list->count;
}

static const clap_event_header_t* get_event(const clap_input_events_t* interface, uint32_t index)
{
  const EventList* list = interface->ctx;
  return index < list->count ? &list->events[index].header : NULL;
}

void event_list_init(EventList* list, uint32_t capacity)
{
  list->interface = (clap_input_events_t){list, count_events, get_event};
  list->events = memory_reserve((capacity + 1) * sizeof(ClapEvent));
  list->capacity = capacity;
}

ClapEvent* event_list_add(EventList* list, uint16_t type, uint32_t size, uint32_t time)
{
  ClapEvent* event = &list->events[list->count];
  list->count += list->count < list->capacity;
  event->header = (clap_event_header_t){size, time, CLAP_CORE_EVENT_SPACE_ID, type, 0};
  return event;
}
