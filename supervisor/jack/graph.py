"""The server's ports and links, as the wire agent last saw them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

MAX_WIRES = 2048
Wire = tuple[str, str]
"""An output and an input, as the user named them. Either may be an alias or a pattern."""
Link = tuple[str, str]
"""An output and an input, by their own names."""


class JackPort(NamedTuple):
    is_input: bool
    kind: str
    """Either "audio" or "MIDI"."""
    is_hardware: bool = False
    other_names: tuple[str, ...] = ()
    """Its aliases and its pretty name."""


class Graph(msgspec.Struct, frozen=True):
    ports: Mapping[str, JackPort] = {}
    """In the server's order."""
    links: frozenset[Link] = frozenset()
    aliases: Mapping[str, str] = {}
    """The port's own name, for each name that the agent was asked about and found an alias."""
    clock: tuple[int, int] = (0, 0)
    """The sample rate and the period."""

    @classmethod
    def from_message(cls, message: Mapping[str, Any]) -> "Graph":
        return cls(
            {
                name: JackPort(is_input, kind, is_hardware, tuple(other_names))
                for name, (is_input, kind, is_hardware, other_names) in message["ports"].items()
            },
            frozenset(map(tuple, message["links"])),
            message["aliases"],
            tuple(message["clock"]),
        )


def client_of(port: str) -> str:
    return port.partition(":")[0]


def touches(link: Link, client: str) -> bool:
    return client in map(client_of, link)
