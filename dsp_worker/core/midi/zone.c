#include "zone.h"

#include <lv2/midi/midi.h>

#include <math.h>

#define PEDAL_DOWN 64
#define BEND_CENTRE 8192
#define FINE_OFFSET 32

/// The pedals come first, in the order of their controllers.
typedef enum {
  SUSTAIN,
  PORTAMENTO,
  SOSTENUTO,
  SOFT,
  LEGATO,
  HOLD,
  BEND,
  PRESSURE,
  BREATH,
  MODULATION,
  EXPRESSION,
  NO_GESTURE,
} Gesture;

_Static_assert(NO_GESTURE == GESTURE_COUNT, "ChannelRoutes has a place for each gesture");

static const struct {
  ZoneSetting setting; ///< That lets it through
  uint8_t controller;
  uint16_t rest;
  bool stays; ///< It has no spring, so there is no release to wait for
} gestures[GESTURE_COUNT] = {
  [SUSTAIN] = {ZONE_SUSTAIN, LV2_MIDI_CTL_SUSTAIN, 0, false},
  [PORTAMENTO] = {ZONE_SUSTAIN, LV2_MIDI_CTL_PORTAMENTO, 0, false},
  [SOSTENUTO] = {ZONE_SUSTAIN, LV2_MIDI_CTL_SOSTENUTO, 0, false},
  [SOFT] = {ZONE_SUSTAIN, LV2_MIDI_CTL_SOFT_PEDAL, 0, false},
  [LEGATO] = {ZONE_SUSTAIN, LV2_MIDI_CTL_LEGATO_FOOTSWITCH, 0, false},
  [HOLD] = {ZONE_SUSTAIN, LV2_MIDI_CTL_HOLD2, 0, false},
  [BEND] = {ZONE_BEND, 0, BEND_CENTRE, false},
  [PRESSURE] = {ZONE_AFTERTOUCH, 0, 0, false},
  [BREATH] = {ZONE_EXPRESSION, LV2_MIDI_CTL_MSB_BREATH, 0, false},
  [MODULATION] = {ZONE_MODULATION, LV2_MIDI_CTL_MSB_MODWHEEL, 0, true},
  [EXPRESSION] = {ZONE_EXPRESSION, LV2_MIDI_CTL_MSB_EXPRESSION, 127, true},
};

/// One message on its way through. A set of channels to send on is a mask of 16 bits.
typedef struct {
  Zone* zone;
  uint8_t channel; ///< As played
  ChannelRoutes* routes;
  uint16_t target; ///< The channel that the zone sends it on now; none if it does not listen
  MidiSink sink;
  void* context;
} Passage;

static int setting(const Zone* zone, ZoneSetting which)
{
  return (int)lrintf(zone->settings[which]);
}

static bool allows(const Zone* zone, ZoneSetting which)
{
  return zone->settings[which] > 0;
}

static uint16_t target_of(const Zone* zone, uint8_t channel)
{
  const int wanted = setting(zone, ZONE_CHANNEL);
  const int sent = setting(zone, ZONE_SEND_CHANNEL);
  if (!allows(zone, ZONE_ON) || (wanted && wanted != channel + 1)) {
    return 0;
  }
  return 1U << (sent >= 1 && sent <= 16 ? sent - 1 : channel);
}

static void send(const Passage* passage, uint16_t channels, uint8_t kind, uint8_t first,
                 uint8_t second)
{
  const bool is_short = kind == LV2_MIDI_MSG_PGM_CHANGE || kind == LV2_MIDI_MSG_CHANNEL_PRESSURE;
  for (; channels; channels &= channels - 1) {
    const uint8_t message[] = {kind | __builtin_ctz(channels), first, second};
    passage->sink(passage->context, message, is_short ? 2 : 3);
  }
}

/* Pedals and wheels */

static bool is_pedal(Gesture gesture)
{
  return gesture <= HOLD;
}

static Gesture gesture_of(uint8_t controller)
{
  for (Gesture gesture = 0; controller && gesture < NO_GESTURE; ++gesture) {
    if (gestures[gesture].controller == controller) {
      return gesture;
    }
  }
  return NO_GESTURE;
}

/// Where keys or pedals of this channel are holding notes, even if the zone has moved on.
static uint16_t sounding(const Passage* passage)
{
  uint16_t channels = 0;
  for (unsigned channel = 0; channel < 16; ++channel) {
    channels |= (passage->zone->held[passage->channel][channel] > 0) << channel;
  }
  static const Gesture holding[] = {SUSTAIN, SOSTENUTO, HOLD};
  for (size_t i = 0; i < sizeof(holding) / sizeof(*holding); ++i) {
    const GestureRoute* pedal = &passage->routes->gestures[holding[i]];
    channels |= pedal->value > PEDAL_DOWN ? pedal->displaced : 0;
  }
  return channels;
}

static void send_gesture(const Passage* passage, uint16_t channels, Gesture gesture, uint16_t value)
{
  GestureRoute* route = &passage->routes->gestures[gesture];
  route->displaced =
    value == gestures[gesture].rest ? route->displaced & ~channels : route->displaced | channels;
  if (gesture == BEND) {
    send(passage, channels, LV2_MIDI_MSG_BENDER, value & 127U, value >> 7U);
  } else if (gesture == PRESSURE) {
    send(passage, channels, LV2_MIDI_MSG_CHANNEL_PRESSURE, (uint8_t)value, 0);
  } else {
    send(passage, channels, LV2_MIDI_MSG_CONTROLLER, gestures[gesture].controller, (uint8_t)value);
  }
}

static void route_gesture(const Passage* passage, Gesture gesture, uint16_t value)
{
  GestureRoute* route = &passage->routes->gestures[gesture];
  const uint16_t rest = gestures[gesture].rest;
  const uint16_t listening =
    allows(passage->zone, gestures[gesture].setting) ? passage->target | sounding(passage) : 0;
  const uint16_t awaiting_release = gestures[gesture].stays ? 0 : route->displaced & ~listening;
  // A worn pedal may never get back to 0.
  const bool is_released = is_pedal(gesture) ? value < PEDAL_DOWN : value == rest;

  send_gesture(passage, awaiting_release, gesture, is_released ? rest : value);
  send_gesture(passage, listening, gesture, value);
  route->value = value + 1;
  route->up_to_date = listening | (is_released ? 0 : awaiting_release);
}

static void catch_up(const Passage* passage)
{
  const uint16_t target = passage->target;
  for (Gesture gesture = 0; gesture < NO_GESTURE; ++gesture) {
    GestureRoute* route = &passage->routes->gestures[gesture];
    // Sostenuto holds the notes that sound as it goes down, so it cannot be pressed late.
    if (!route->value || gesture == SOSTENUTO) {
      continue;
    }
    const uint16_t rest = gestures[gesture].rest;
    if (allows(passage->zone, gestures[gesture].setting)) {
      const uint16_t value = route->value - 1;
      const uint16_t behind = target & ~route->up_to_date;
      send_gesture(passage, value == rest ? behind & route->displaced : behind, gesture, value);
      route->up_to_date |= target;
    } else if (gestures[gesture].stays) {
      send_gesture(passage, target & route->displaced, gesture, rest);
      route->up_to_date &= ~target;
    }
  }
}

/* Keys */

/// Where the zone puts a key now. The state is KEY_HELD if it takes the key at all.
static KeyRoute place_key(const Passage* passage, uint8_t key)
{
  const Zone* zone = passage->zone;
  const int note = key + setting(zone, ZONE_TRANSPOSE);
  if (!passage->target || key < setting(zone, ZONE_LOW) || key > setting(zone, ZONE_HIGH) ||
      note < 0 || note > 127) {
    return (KeyRoute){.state = KEY_IGNORED};
  }
  return (KeyRoute){.state = KEY_HELD, .channel = __builtin_ctz(passage->target), .note = note};
}

static void count_key(Zone* zone, unsigned channel, KeyRoute route, int change)
{
  if (route.state == KEY_HELD) {
    zone->holders[route.channel][route.note] += change;
    zone->held[channel][route.channel] += change;
  }
}

static void set_route(Zone* zone, unsigned channel, unsigned key, KeyRoute route)
{
  count_key(zone, channel, zone->routes.channels[channel].keys[key], -1);
  count_key(zone, channel, route, 1);
  zone->routes.channels[channel].keys[key] = route;
}

/// With no route, a message for a key goes where a note would now.
static KeyRoute route_of(const Passage* passage, uint8_t key)
{
  const KeyRoute route = passage->routes->keys[key];
  return route.state == KEY_UP ? place_key(passage, key) : route;
}

static void release_key(const Passage* passage, uint8_t key, uint8_t velocity)
{
  const KeyRoute route = route_of(passage, key);
  set_route(passage->zone, passage->channel, key, (KeyRoute){.state = KEY_UP});
  if (route.state != KEY_IGNORED && !passage->zone->holders[route.channel][route.note]) {
    send(passage, 1U << route.channel, LV2_MIDI_MSG_NOTE_OFF, route.note, velocity);
  }
}

static void strike_key(const Passage* passage, uint8_t key, uint8_t velocity)
{
  Zone* zone = passage->zone;
  KeyRoute route = place_key(passage, key);
  if (velocity < setting(zone, ZONE_VELOCITY_LOW) || velocity > setting(zone, ZONE_VELOCITY_HIGH)) {
    route = (KeyRoute){.state = KEY_IGNORED};
  }

  // A key can be struck while it is down, if two keyboards share the channel.
  const KeyRoute before = passage->routes->keys[key];
  const bool is_repeat =
    before.state == route.state && before.channel == route.channel && before.note == route.note;
  if (before.state == KEY_HELD && !is_repeat) {
    if (route.state == KEY_IGNORED) {
      return;
    }
    release_key(passage, key, 0);
  }

  if (route.state == KEY_HELD) {
    catch_up(passage);
    // Two keys that have come to share a note get one release, the later, so they get one voice.
    if (!is_repeat && zone->holders[route.channel][route.note]) {
      send(passage, passage->target, LV2_MIDI_MSG_NOTE_OFF, route.note, 0);
    }
    send(passage, passage->target, LV2_MIDI_MSG_NOTE_ON, route.note, velocity);
  }
  set_route(zone, passage->channel, key, route);
}

static void press_key(const Passage* passage, uint8_t key, uint8_t pressure)
{
  const KeyRoute route = route_of(passage, key);
  if (route.state != KEY_IGNORED && (allows(passage->zone, ZONE_AFTERTOUCH) || route.is_pressed)) {
    passage->routes->keys[key].is_pressed = pressure > 0;
    send(passage, 1U << route.channel, LV2_MIDI_MSG_NOTE_PRESSURE, route.note, pressure);
  }
}

static void end_keys(Zone* zone, unsigned channel)
{
  for (unsigned key = 0; key < 128; ++key) {
    KeyRoute route = zone->routes.channels[channel].keys[key];
    if (route.state == KEY_HELD) {
      route.state = KEY_ENDED;
      set_route(zone, channel, key, route);
    }
  }
}

/* Controllers */

/// All notes off and the like, which no setting holds back.
static void route_channel_mode(const Passage* passage, uint8_t controller, uint8_t value)
{
  const uint16_t channels = passage->target | sounding(passage);
  if (controller == LV2_MIDI_CTL_RESET_CONTROLLERS) {
    for (Gesture gesture = 0; gesture < NO_GESTURE; ++gesture) {
      GestureRoute* route = &passage->routes->gestures[gesture];
      send_gesture(passage, route->displaced & ~passage->target, gesture, gestures[gesture].rest);
      *route = (GestureRoute){0};
    }
  } else if (controller != LV2_MIDI_CTL_LOCAL_CONTROL_SWITCH) {
    end_keys(passage->zone, passage->channel);
  }
  send(passage, channels, LV2_MIDI_MSG_CONTROLLER, controller, value);
}

static ZoneSetting setting_for(uint8_t controller)
{
  if (controller == LV2_MIDI_CTL_MSB_BANK || controller == LV2_MIDI_CTL_LSB_BANK) {
    return ZONE_PROGRAM_CHANGE;
  }
  const bool is_fine = controller >= FINE_OFFSET && controller < 2 * FINE_OFFSET;
  const Gesture coarse = is_fine ? gesture_of(controller - FINE_OFFSET) : NO_GESTURE;
  return coarse == NO_GESTURE ? ZONE_CONTROLLERS : gestures[coarse].setting;
}

static void route_controller(const Passage* passage, uint8_t controller, uint8_t value)
{
  const Gesture gesture = gesture_of(controller);
  if (gesture != NO_GESTURE) {
    route_gesture(passage, gesture, value);
  } else if (controller >= LV2_MIDI_CTL_ALL_SOUNDS_OFF) {
    route_channel_mode(passage, controller, value);
  } else if (allows(passage->zone, setting_for(controller))) {
    send(passage, passage->target, LV2_MIDI_MSG_CONTROLLER, controller, value);
  }
}

void zone_route(Zone* zone, const uint8_t* message, uint32_t size, MidiSink sink, void* context)
{
  const uint8_t kind = midi_kind(message, size);
  if (kind == LV2_MIDI_MSG_INVALID || kind >= LV2_MIDI_MSG_SYSTEM_EXCLUSIVE) {
    sink(context, message, size);
    return;
  }

  const uint8_t channel = message[0] & 0x0FU;
  const Passage passage = {zone, channel, &zone->routes.channels[channel], target_of(zone, channel),
                           sink, context};
  zone->changed |= 1U << channel;
  if (kind == LV2_MIDI_MSG_NOTE_ON) {
    strike_key(&passage, message[1], message[2]);
  } else if (kind == LV2_MIDI_MSG_NOTE_OFF) {
    release_key(&passage, message[1], message[2]);
  } else if (kind == LV2_MIDI_MSG_NOTE_PRESSURE) {
    press_key(&passage, message[1], message[2]);
  } else if (kind == LV2_MIDI_MSG_CONTROLLER) {
    route_controller(&passage, message[1], message[2]);
  } else if (kind == LV2_MIDI_MSG_BENDER) {
    route_gesture(&passage, BEND, (uint16_t)((message[2] << 7U) | message[1]));
  } else if (kind == LV2_MIDI_MSG_CHANNEL_PRESSURE) {
    route_gesture(&passage, PRESSURE, message[1]);
  } else if (allows(zone, ZONE_PROGRAM_CHANGE)) {
    send(&passage, passage.target, kind, message[1], 0);
  }
}

void zone_release(Zone* zone)
{
  for (unsigned channel = 0; channel < 16; ++channel) {
    end_keys(zone, channel);
    GestureRoute* routes = zone->routes.channels[channel].gestures;
    for (Gesture gesture = 0; is_pedal(gesture); ++gesture) {
      routes[gesture].value = 0;
    }
    routes[SUSTAIN].displaced = routes[SOSTENUTO].displaced = 0;
  }
  zone->changed = UINT16_MAX;
}

void zone_load(Zone* zone, const MidiRoutes* saved)
{
  *zone = (Zone){.settings = zone->settings, .routes = *saved};
  for (unsigned channel = 0; channel < 16; ++channel) {
    for (unsigned key = 0; key < 128; ++key) {
      count_key(zone, channel, zone->routes.channels[channel].keys[key], 1);
    }
  }
}

void zone_save(Zone* zone, MidiRoutes* saved)
{
  for (; zone->changed; zone->changed &= zone->changed - 1) {
    const int channel = __builtin_ctz(zone->changed);
    saved->channels[channel] = zone->routes.channels[channel];
  }
}
