"""The wires that the user has asked for, and the links that they stand for at present."""

from collections import defaultdict
from typing import NamedTuple

from .graph import Graph, JackPort, Link, Wire, client_of
from .members import Members
from .names import NameResolver, is_midi_name, is_pattern, is_spare


class Resolved(NamedTuple):
    """Ours are named by their public names here."""

    sources: dict[str, JackPort]
    sinks: dict[str, JackPort]
    links: set[Link]
    is_mismatched: bool = False
    """One end is for audio and the other for MIDI."""


class WantedWires:
    def __init__(self, members: Members) -> None:
        self.wires: set[Wire] = set()
        """As typed, which is how they are stored."""
        self.resolved: dict[Wire, Resolved] = {}
        self.unneeded: set[Wire] = set()
        """Patterns that match only ports of the other kind, for which there is another wire."""
        self.by_client: dict[str, tuple[Wire, ...]] = {}
        """The wires, in order. Every plugin asks for its own in every tick."""
        self._members = members
        self._resolver = NameResolver(members.is_ours)
        self._excluded: dict[Wire, set[Link]] = {}
        """Links that the user has cut, of a pattern that has others."""

    @property
    def links(self) -> set[Link]:
        return {link for resolved in self.resolved.values() for link in resolved.links}

    def foreign_names(self) -> set[str]:
        ours = self._members.public_names
        return {name for wire in self.wires for name in wire if client_of(name) not in ours}

    def add(self, wire: Wire) -> None:
        self.wires.add(wire)
        for client in map(client_of, wire):
            self.by_client[client] = tuple(sorted({*self.by_client.get(client, ()), wire}))
        self._excluded.pop(wire, None)

    def discard(self, wire: Wire) -> None:
        self.wires.discard(wire)
        for client in map(client_of, wire):
            if others := tuple(each for each in self.by_client.pop(client, ()) if each != wire):
                self.by_client[client] = others
        self.resolved.pop(wire, None)
        self._excluded.pop(wire, None)

    def add_link(self, link: Link) -> None:
        """The user has made it in a patchbay."""
        if holders := [links for links in self._excluded.values() if link in links]:
            for links in holders:
                links.remove(link)
        else:
            self.add(link)

    def cut_link(self, link: Link) -> bool:
        """A wire goes with its last link. Returns whether any wire had this one."""
        wires = [wire for wire, resolved in self.resolved.items() if link in resolved.links]
        for wire in wires:
            self.resolved[wire].links.remove(link)
            self._excluded.setdefault(wire, set()).add(link)
            if not self.resolved[wire].links:
                self.discard(wire)
        return bool(wires)

    def resolve(self, graph: Graph) -> None:
        self._resolver.update(graph, self.foreign_names())
        ends: dict[tuple[str, bool], dict[str, JackPort]] = {}
        for wire in sorted(self.wires):
            for end in zip(wire, (False, True), strict=True):
                if end not in ends:
                    ends[end] = self._ports_named(*end, graph)
        self.resolved = {
            wire: self._pair(wire, ends[wire[0], False], ends[wire[1], True]) for wire in self.wires
        }
        self._settle_kinds()
        for wire, resolved in list(self.resolved.items()):
            # Its own supervisor wires the next spare, which may have another name.
            if any(map(is_spare, wire)) and self._lacks_spare(wire, resolved) and graph.ports:
                self.discard(wire)

    def _lacks_spare(self, wire: Wire, resolved: Resolved) -> bool:
        ends = zip(wire, (resolved.sources, resolved.sinks), strict=True)
        return any(
            is_spare(name) and not ports and not self._members.is_ours(name) for name, ports in ends
        )

    def _ports_named(self, name: str, is_input: bool, graph: Graph) -> dict[str, JackPort]:
        if client_of(name) in self._members.public_names:
            behind = self._members.ports_behind(name)
            listed = [graph.ports[port] for port in behind if port in graph.ports]
            return {name: listed[0]} if listed else {}
        ports = self._resolver.resolve(name, is_input=is_input)
        return {self._members.public_port(port): graph.ports[port] for port in ports}

    def _pair(
        self, wire: Wire, sources: dict[str, JackPort], sinks: dict[str, JackPort]
    ) -> Resolved:
        links = {
            (source, sink)
            for source, output in sources.items()
            for sink, input_ in sinks.items()
            if output.kind == input_.kind and input_.is_input and not output.is_input
        }
        given, taken = (
            {"MIDI"} if is_midi_name(name) else {port.kind for port in ports.values()}
            for name, ports in zip(wire, (sources, sinks), strict=True)
        )
        is_mismatched = bool(given and taken and not given & taken)
        return Resolved(sources, sinks, links - self._excluded.get(wire, set()), is_mismatched)

    def _settle_kinds(self) -> None:
        """A chain wires a port of unknown kind to both the audio and the MIDI of its neighbour.

        Once the port is there, only the wires of its own kind are needed.
        """
        between: dict[tuple[str, str], list[Wire]] = defaultdict(list)
        for source, sink in self.wires:
            if not self._members.is_ours(source):
                between[source, client_of(sink)].append((source, sink))
            if not self._members.is_ours(sink):
                between[client_of(source), sink].append((source, sink))
        self.unneeded = {
            wire
            for wires in between.values()
            if any(self.resolved[wire].links for wire in wires)
            for wire in wires
            if self.resolved[wire].is_mismatched
        }
        for wire in self.unneeded:
            if not any(map(is_pattern, wire)):
                self.discard(wire)
