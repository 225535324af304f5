"""The wish list of wires, and what JACK's notices mean for it. No input or output happens here.

A wish names public ports. While a plugin has several JACK clients (a DSP and a spare, say) one
wish stands for a wire on each of them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

Wire = tuple[str, str]
"""A source port and a destination port."""

VANISHING_SECONDS = 0.25
"""JACK cuts a port's wires before it says that the port is going."""


@dataclass
class Member:
    """One of our JACK clients."""

    public_name: str
    is_leading: Callable[[], bool]
    """Whether it is the client that the user knows, so that its wires are the user's to cut."""
    is_leaving: Callable[[], bool] = lambda: False
    """A client on its way out loses its wires by itself, and must not be given any."""
    audible: bool = False
    """Whether its outputs are wired. Those downstream of a client wait for it in every cycle."""


class Patchbay:
    def __init__(self) -> None:
        self.wanted: set[Wire] = set()
        self.members: dict[str, Member] = {}
        self.public_names: set[str] = set()
        """Ports of these are ours even while no client has the name."""
        self._public_name_of: dict[str, str] = {}
        """Also of members that have left, since notices of their wires may still come."""
        self._present: set[Wire] = set()
        self._unechoed: set[Wire] = set()
        """Made by us, but not yet reported. A notice before that is of a dead namesake."""
        self._cut_at: dict[Wire, float] = {}
        self._as_typed: dict[Wire, Wire] = {}
        """Of the wishes that were made with a port's alias."""

    def join(self, client: str, member: Member) -> None:
        self.members[client] = member
        self._public_name_of[client] = member.public_name
        self.public_names.add(member.public_name)
        # Somebody may have wired it before we heard of it.
        self.wanted |= {
            self._public_wire(wire) for wire in self._present if self._touches(wire, client)
        }

    def leave(self, client: str) -> None:
        self.members.pop(client, None)
        self._present = {wire for wire in self._present if not self._touches(wire, client)}
        self._unechoed &= self._present

    def forget(self, public_name: str) -> None:
        self.public_names.discard(public_name)
        self._public_name_of = {
            client: name for client, name in self._public_name_of.items() if name != public_name
        }
        self.wanted = {wish for wish in self.wanted if not self._touches(wish, public_name)}

    def start_over(self, present: Iterable[Wire]) -> None:
        self._present.clear()
        self._unechoed.clear()
        self._cut_at.clear()
        for wire in present:
            self.on_connect(wire)

    def on_connect(self, wire: Wire) -> None:
        self._unechoed.discard(wire)
        if wire not in self._present:
            self._present.add(wire)
            if self._our_ends(wire):
                self.wanted.add(self._public_wire(wire))

    def on_disconnect(self, wire: Wire, now: float) -> None:
        if wire not in self._present or wire in self._unechoed:
            return
        self._present.remove(wire)
        wish = self._public_wire(wire)
        if wish in self.wanted and all(map(self._keeps_its_wires, map(_client_of, wire))):
            self.wanted.remove(wish)
            self._cut_at[wish] = now

    def on_port_gone(self, port: str, now: float) -> None:
        self._present = {wire for wire in self._present if port not in wire} | self._unechoed
        self._cut_at = {
            wish: time for wish, time in self._cut_at.items() if now - time < VANISHING_SECONDS
        }
        if _client_of(port) not in self.public_names:
            self.wanted |= {wish for wish in self._cut_at if port in wish}

    def rename(self, alias: str, port: str, unconfirmed: Iterable[Wire] = ()) -> None:
        """JACK's notices use a port's own name, so wishes must too."""
        for wish in [wish for wish in self.wanted.union(unconfirmed) if alias in wish]:
            source, sink = (port if end == alias else end for end in wish)
            self._as_typed[source, sink] = self._as_typed.pop(wish, wish)
            if wish in self.wanted:
                self.wanted = self.wanted - {wish} | {(source, sink)}

    def as_typed(self, wish: Wire) -> Wire:
        """For storing: an alias such as system:playback_1 may lead to another device next time."""
        return self._as_typed.get(wish, wish)

    def wanted_for(self, typed: Wire) -> Wire | None:
        return next((wish for wish in self.wanted if typed in (wish, self.as_typed(wish))), None)

    def plan(self) -> tuple[list[Wire], list[Wire]]:
        """The wires to make and to cut. They count as done; report failures to on_failure()."""
        for gone in self._as_typed.keys() - self.wanted - self._cut_at.keys():
            del self._as_typed[gone]
        due = {
            (source, sink)
            for wish in self.wanted
            for source in self._ports_for(wish[0], only_audible=True)
            for sink in self._ports_for(wish[1], only_audible=False)
        }
        make = due - self._present
        cut = {wire for wire in self._present - due if self._our_ends(wire)}
        make, cut = (
            {wire for wire in wires if not any(end.is_leaving() for end in self._our_ends(wire))}
            for wires in (make, cut)
        )
        self._present = (self._present | make) - cut
        self._unechoed = (self._unechoed | make) - cut
        return sorted(make), sorted(cut)

    def on_failure(self, wire: Wire) -> None:
        self._present.discard(wire)
        self._unechoed.discard(wire)

    def is_present(self, wish: Wire) -> bool:
        return any(self._public_wire(wire) == wish for wire in self._present)

    def foreign_ports(self) -> set[str]:
        return {
            port
            for wish in self.wanted
            for port in wish
            if _client_of(port) not in self.public_names
        }

    def _keeps_its_wires(self, client: str) -> bool:
        """Whether this client would still have a wire, had nobody cut it."""
        if member := self.members.get(client):
            return member.is_leading() and not member.is_leaving()
        return client not in self.public_names and client not in self._public_name_of

    def _ports_for(self, port: str, *, only_audible: bool) -> list[str]:
        client, _, symbol = port.partition(":")
        if client not in self.public_names:
            return [port]
        return [
            f"{name}:{symbol}"
            for name, member in self.members.items()
            if member.public_name == client and (member.audible or not only_audible)
        ]

    def _public_wire(self, wire: Wire) -> Wire:
        source, sink = (
            f"{self._public_name_of.get(client, client)}:{symbol}"
            for port in wire
            for client, _, symbol in [port.partition(":")]
        )
        return source, sink

    def _our_ends(self, wire: Wire) -> list[Member]:
        return [self.members[client] for client in map(_client_of, wire) if client in self.members]

    @staticmethod
    def _touches(wire: Wire, client: str) -> bool:
        return client in map(_client_of, wire)


def _client_of(port: str) -> str:
    return port.partition(":")[0]
