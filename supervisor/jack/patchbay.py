"""Compares the wanted wires with the server's graph, and says which links to make and cut.

No input or output happens here. One wire stands for a link on each client of its plugins.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from .cuts import CutDetector
from .graph import Graph, Link, client_of, touches
from .members import Member, Members
from .ports import FEEDBACK_PORT
from .wanted import WantedWires

_FIRST_RETRY_SECONDS = 0.05
_LAST_RETRY_SECONDS = 1.0
_SHOWING_SECONDS = 2.0


class _Retry(NamedTuple):
    pause: float
    due: float


class Patchbay:
    def __init__(self) -> None:
        self.members = Members()
        self.wanted = WantedWires(self.members)
        self.graph = Graph()
        self._cuts = CutDetector()
        self._known: set[Link] = set()
        """By public names, the links that a wire stands or stood for. Others are the user's."""
        self._cut_by_user: set[Link] = set()
        """Those of them whose copies we have yet to cut. If one returns, that is the user too."""
        self._retries: dict[Link, _Retry] = {}
        self._just_made: set[Link] = set()
        self._awaited: dict[Link, float] = {}
        """Links that we have asked for and not seen, and until when each may yet show."""

    @property
    def next_due(self) -> float:
        """When to look at the graph again, even if no notice comes."""
        retries = (retry.due for retry in self._retries.values())
        return min([self._cuts.next_verdict, *retries, *self._awaited.values()])

    def join(self, client: str, member: Member) -> None:
        self.leave(client)
        self.members.add(client, member)

    def leave(self, client: str) -> None:
        self.members.remove(client)
        self._cuts.forget(client)
        self._retries = {
            link: retry for link, retry in self._retries.items() if not touches(link, client)
        }

    def forget(self, public_name: str) -> None:
        self.members.forget(public_name)
        for wire in self.wanted.by_client.get(public_name, ()):
            self.wanted.discard(wire)
        self._known = {link for link in self._known if not touches(link, public_name)}

    def lose_sight(self) -> None:
        """The agent or the server has gone. What is missing afterwards, the user has not cut."""
        self.graph, self._cuts = Graph(), CutDetector()
        self._retries.clear()
        self._just_made.clear()
        self.wanted.resolve(self.graph)

    def observe(self, graph: Graph, gone: Iterable[str], now: float) -> None:
        """`gone` are the ports that have left since the last graph, even if they are back."""
        if graph.ports.keys() - self.graph.ports.keys():
            self._retries.clear()
        self.graph = graph
        self._just_made.clear()
        self.wanted.resolve(graph)
        for link in self._cuts.observe(graph, gone, now, self.members.is_users):
            self.wanted.cut_link(self.members.public_link(link))
            self._cut_by_user.add(link)
        self._known -= set(map(self.members.public_link, self._cut_by_user & graph.links))
        self._cut_by_user = {
            link for link in self._cut_by_user if self.members.public_link(link) in self._known
        }
        self._known |= self.wanted.links
        self._awaited = {
            link: until
            for link, until in self._awaited.items()
            if now < until and link not in graph.links
        }
        self._adopt_new_links()
        self._forget_removed_links()

    def plan(self, now: float) -> tuple[list[Link], list[Link]]:
        """The links to make and to cut. Each comes up again, ever less often, until it is done."""
        leaving = {client for client, member in self.members.items() if member.is_leaving()}
        due = self._due_links()
        self._cuts.watch(due & self.graph.links)
        make = due - self.graph.links - self._cuts.suspects.keys()
        cut = {
            link
            for link in self.graph.links - due
            if self.members.public_link(link) in self._known and self._is_ours_to_cut(link)
        }
        todo = {link for link in make | cut if leaving.isdisjoint(map(client_of, link))}
        self._retries = {link: self._retries.get(link, _Retry(0, -math.inf)) for link in todo}
        ripe = {link for link, retry in self._retries.items() if retry.due <= now}
        for link in ripe:
            pause = max(2 * self._retries[link].pause, _FIRST_RETRY_SECONDS)
            pause = min(pause, _LAST_RETRY_SECONDS)
            self._retries[link] = _Retry(pause, now + pause)
        # One client may be both ends of a controller, and the link that closes a loop is late.
        in_order = sorted(make & ripe, key=lambda link: (link[0].endswith(FEEDBACK_PORT), link))
        self._awaited |= dict.fromkeys(in_order, now + _SHOWING_SECONDS)
        return in_order, sorted(cut & ripe)

    def on_made(self, links: Iterable[Link]) -> None:
        """jackd shows a link only from its next cycle on."""
        for link in links:
            self._just_made.add(link)
            for client in self.members.keys() & map(client_of, link):
                self.members[client].links_made.add(link)

    def has_wired(self, client: str) -> bool:
        """Whether we have made every link that is due on one of our clients."""
        due = {link for link in self._due_links() if touches(link, client)}
        return bool(due) and client in self.members and due <= self.members[client].links_made

    def is_connected(self, public: Link) -> bool:
        """A link on a spare is not enough while another client leads."""
        sources, sinks = map(self._heard_ports, public)
        links = ((source, sink) for source in sources for sink in sinks)
        return any(link in self.graph.links or link in self._just_made for link in links)

    def lists_all_members(self) -> bool:
        """PipeWire shows a client's ports only some time after it has become active."""
        listed = set(map(client_of, self.graph.ports))
        return all(name in listed or each.is_leaving() for name, each in self.members.items())

    def _heard_ports(self, public: str) -> list[str]:
        ports = self.members.ports_behind(public)
        leading = [
            port
            for port in ports
            if (member := self.members.get(client_of(port))) and member.is_leading()
        ]
        return leading or ports

    def _due_links(self) -> set[Link]:
        return {link for public in self.wanted.links for link in self._links_behind(public)}

    def _links_behind(self, public: Link) -> list[Link]:
        sources, sinks = (
            [port for port in self.members.ports_behind(end) if port in self.graph.ports]
            for end in public
        )
        return [
            (source, sink)
            for source in sources
            if (member := self.members.get(client_of(source))) is None or member.audible
            for sink in sinks
        ]

    def _is_ours_to_cut(self, link: Link) -> bool:
        """Not while a port is hidden, nor on a client that has yet to join or has left."""
        return all(
            port in self.graph.ports
            and (client_of(port) in self.members or not self.members.is_ours(port))
            for port in link
        )

    def _adopt_new_links(self) -> None:
        new = {
            public
            for link in self.graph.links
            if any(client_of(port) in self.members for port in link)
            and (public := self.members.public_link(link)) not in self._known
            and self._is_ours_to_cut(link)
        }
        for link in new:
            self.wanted.add_link(link)
        if new:
            self._known |= new
            self.wanted.resolve(self.graph)

    def _forget_removed_links(self) -> None:
        """A link to a port that is not listed may only be hidden, and come back with the port."""
        if unwanted := self._known - self.wanted.links:
            unwanted -= set(map(self.members.public_link, [*self.graph.links, *self._awaited]))
            listed = set(map(self.members.public_port, self.graph.ports))
            self._known -= {link for link in unwanted if listed.issuperset(link)}
