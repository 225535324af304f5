#include "ports.h"

#include "memory.h"

#define KIND(kind) (1U << (kind))

/// The ports of any of `kinds` whose flags, among those in `mask`, are `flags`.
static PortList select_ports(const Ports* ports, unsigned kinds, uint32_t mask, uint32_t flags)
{
  PortList list = {memory_reserve(ports->count * sizeof(uint32_t)), 0};
  for (uint32_t i = 0; i < ports->count; ++i) {
    if ((KIND(ports->specs[i].kind) & kinds) && (ports->specs[i].flags & mask) == flags) {
      list.indices[list.count++] = i;
    }
  }
  return list;
}

static uint32_t find_port(const Ports* ports, PortList list, uint32_t flag)
{
  FOR_EACH_PORT (port, list) {
    if (ports->specs[port].flags & flag) {
      return port;
    }
  }
  return NO_PORT;
}

Ports* ports_new(const PortSpec* specs, uint32_t count)
{
  Ports* ports = memory_reserve(sizeof(Ports));
  ports->specs = specs;
  ports->count = count;

  const unsigned signal = KIND(PORT_AUDIO) | KIND(PORT_CV);
  const unsigned atom = KIND(PORT_ATOM);
  const uint32_t in = PORT_INPUT;
  ports->signal_in = select_ports(ports, signal, in, in);
  ports->signal_out = select_ports(ports, signal, in, 0);
  ports->audio_out = select_ports(ports, KIND(PORT_AUDIO), in, 0);
  ports->main_in = select_ports(ports, KIND(PORT_AUDIO), in | PORT_SIDE_CHAIN, in);
  ports->control_in = select_ports(ports, KIND(PORT_CONTROL), in, in);
  ports->control_out = select_ports(ports, KIND(PORT_CONTROL), in, 0);
  ports->atom_in = select_ports(ports, atom, in, in);
  ports->atom_out = select_ports(ports, atom, in, 0);
  ports->midi_in = select_ports(ports, atom, in | PORT_MIDI, in | PORT_MIDI);
  ports->midi_out = select_ports(ports, atom, in | PORT_MIDI, PORT_MIDI);
  ports->position_in = select_ports(ports, atom, in | PORT_POSITION, in | PORT_POSITION);

  ports->patch = find_port(ports, ports->atom_in, PORT_PATCH);
  ports->enabled = find_port(ports, ports->control_in, PORT_ENABLED);
  ports->freewheeling = find_port(ports, ports->control_in, PORT_FREEWHEELING);
  ports->tempo = find_port(ports, ports->control_in, PORT_TEMPO);
  ports->latency = find_port(ports, ports->control_out, PORT_LATENCY);
  return ports;
}
