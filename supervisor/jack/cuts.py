"""Tells a link that the user has cut from one that was lost. In doubt, it was lost."""

import math
from collections.abc import Callable, Iterable

from .graph import Graph, Link, touches

GRACE_SECONDS = 0.3
"""A server cuts a port's links before it says that the port is going."""
CLOCK_CHANGE_SECONDS = 2.0
"""PipeWire stops and starts every node for a new rate."""


class CutDetector:
    def __init__(self) -> None:
        self.suspects: dict[Link, float] = {}
        """Links that have gone, and when. They are not made again until the cause is known."""
        self._watched: set[Link] = set()
        self._port_gone_at: dict[str, float] = {}
        self._clock: tuple[int, int] | None = None
        self._clock_changed_at = -math.inf

    @property
    def next_verdict(self) -> float:
        return min(self.suspects.values(), default=math.inf) + GRACE_SECONDS

    def watch(self, links: Iterable[Link]) -> None:
        """The links that are wanted, and that were in the last graph."""
        self._watched = set(links)

    def forget(self, client: str) -> None:
        """Its process has changed, which explains anything."""
        self._watched = {link for link in self._watched if not touches(link, client)}
        self.suspects = {
            link: since for link, since in self.suspects.items() if not touches(link, client)
        }

    def observe(
        self, graph: Graph, gone: Iterable[str], now: float, is_users: Callable[[Link], bool]
    ) -> list[Link]:
        """Returns the links that the user has cut.

        `gone` are the ports that have left since the last graph, even if they are back.
        """
        if self._clock not in (None, graph.clock):
            self._clock_changed_at = now
        self._clock = graph.clock
        self._port_gone_at |= dict.fromkeys(gone, now)
        self.suspects |= dict.fromkeys(self._watched - graph.links, now)
        self._watched &= graph.links
        self.suspects = {
            link: since
            for link, since in self.suspects.items()
            if link not in graph.links and is_users(link) and not self._is_lost(link, since, graph)
        }
        self._port_gone_at = {
            port: time for port, time in self._port_gone_at.items() if now - time < GRACE_SECONDS
        }
        cut = [link for link, since in self.suspects.items() if now >= since + GRACE_SECONDS]
        for link in cut:
            del self.suspects[link]
        return cut

    def _is_lost(self, link: Link, since: float, graph: Graph) -> bool:
        return self._clock_changed_at > since - CLOCK_CHANGE_SECONDS or any(
            port not in graph.ports
            or self._port_gone_at.get(port, -math.inf) > since - GRACE_SECONDS
            for port in link
        )
