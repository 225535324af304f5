// A plugin's ports, sorted once into lists so that no cycle walks them all.
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef enum { PORT_UNCONNECTED, PORT_AUDIO, PORT_CV, PORT_CONTROL, PORT_ATOM } PortKind;

enum {
  PORT_INPUT = 1U << 0U,
  PORT_MIDI = 1U << 1U,
  PORT_POSITION = 1U << 2U, ///< Takes time:Position
  PORT_PATCH = 1U << 3U,    ///< The one input that takes the host's patch messages
  PORT_SIDE_CHAIN = 1U << 4U,
  PORT_TRIGGER = 1U << 5U,
  PORT_ENABLED = 1U << 6U,
  PORT_FREEWHEELING = 1U << 7U,
  PORT_TEMPO = 1U << 8U,
  PORT_LATENCY = 1U << 9U,
  PORT_STRICT = 1U << 10U,    ///< Takes no value outside its range
  PORT_NOT_SOUND = 1U << 11U, ///< An audio port that carries a control signal
};

#define NO_PORT UINT32_MAX

typedef struct {
  const char* symbol;
  PortKind kind;
  uint32_t flags;
  float minimum; ///< Infinite if there is none
  float maximum;
  float default_value;
} PortSpec;

typedef struct {
  uint32_t* indices;
  uint32_t count;
} PortList;

typedef struct {
  const PortSpec* specs;
  uint32_t count;

  PortList signal_in; ///< Audio and CV
  PortList signal_out;
  PortList audio_out;
  PortList main_in; ///< Audio that is no side chain: the dry signal
  PortList control_in;
  PortList control_out;
  PortList atom_in;
  PortList atom_out;
  PortList midi_in; ///< Those atom ports that take MIDI
  PortList midi_out;
  PortList position_in;

  uint32_t patch; ///< These are port indices, or NO_PORT
  uint32_t enabled;
  uint32_t freewheeling;
  uint32_t tempo;
  uint32_t latency;
} Ports;

/// `specs` must outlive the result. Like all that a DSP allocates, it is never freed. [main]
Ports* ports_new(const PortSpec* specs, uint32_t count);

/// [any, signal-safe]
static inline bool port_is_input(const Ports* ports, uint32_t index, PortKind kind)
{
  return index < ports->count && ports->specs[index].kind == kind &&
         (ports->specs[index].flags & PORT_INPUT);
}

/// [any, signal-safe]
static inline float port_clamp(const PortSpec* spec, float value)
{
  return value < spec->minimum ? spec->minimum : value > spec->maximum ? spec->maximum : value;
}

/// A range is only a hint unless it is strict: UIs send commands outside it. [any, signal-safe]
static inline float port_allowed_value(const PortSpec* spec, float value)
{
  return spec->flags & PORT_STRICT ? port_clamp(spec, value) : value;
}

/// Runs the next statement with `port` set to each index in `list`.
#define FOR_EACH_PORT(port, list) \
  for (uint32_t port##_n = 0, port = 0; \
       port##_n < (list).count && (port = (list).indices[port##_n], true); ++port##_n)
