"""Which of other programs' ports a name stands for at present. See docs/wiring.md."""

import re
from collections.abc import Callable, Iterable

import msgspec

from .graph import Graph, JackPort, client_of
from .quirks import alsa_midi
from .quirks.pipewire_no_default import default_is_unknown

MIDI_PREFIX = "midi:"
MAX_MATCHES = 64
_SPARE = re.compile(r".*\.spare\d*")
_NUMBERED_MIDI = re.compile(r"system:midi_(capture|playback)_([1-9]\d{0,3})")


def is_pattern(name: str) -> bool:
    return "*" in name


def is_midi_pattern(name: str) -> bool:
    return is_pattern(name) and name.startswith(MIDI_PREFIX)


def is_midi_name(name: str) -> bool:
    return is_midi_pattern(name) or bool(_NUMBERED_MIDI.fullmatch(name))


def is_spare(port: str) -> bool:
    """The spare of another supervisor, which gives it the wires of its player."""
    return bool(_SPARE.fullmatch(client_of(port)))


def matches(pattern: str, text: str) -> bool:
    """Only `*` is special, since port names are full of brackets. Case does not matter."""
    first, *middle, last = pattern.casefold().split("*")
    text = text.casefold()
    if not text.startswith(first):
        return False
    position = len(first)
    for part in middle:
        if (position := text.find(part, position)) < 0:
            return False
        position += len(part)
    return text[position:].endswith(last)


class _Sighting(msgspec.Struct):
    """The port that a name last stood for."""

    name: str
    port: JackPort
    twins: set[str] = set()
    """Ports like it that were there at the same time, and so are other devices."""


class NameResolver:
    def __init__(self, is_ours: Callable[[str], bool]) -> None:
        self._is_ours = is_ours
        self._graph = Graph()
        self._names: set[str] = set()
        self._last: dict[str, _Sighting] = {}
        self._server_numbers_midi = False

    def update(self, graph: Graph, names: Iterable[str]) -> None:
        """`names` are all that are in use."""
        self._graph, self._names = graph, set(names)
        self._last = {name: last for name, last in self._last.items() if name in self._names}
        self._server_numbers_midi |= any(map(_NUMBERED_MIDI.fullmatch, graph.ports))

    def resolve(self, name: str, *, is_input: bool) -> list[str]:
        """A pattern gives only ports of that direction. Any other name gives one port, or none."""
        ports = self._graph.ports
        port = self._graph.aliases.get(name, name)
        if port not in ports:
            if is_pattern(name):
                return self._matching(name, is_input)
            port = self._numbered_midi(name) or self._substitute(name)
        if not port:
            return []
        self._remember(name, port)
        return [port]

    def _matching(self, pattern: str, is_input: bool) -> list[str]:
        wants_midi = is_midi_pattern(pattern)
        pattern = pattern.removeprefix(MIDI_PREFIX)
        wants_hardware = wants_midi and not pattern.strip("*")
        found = []
        for name, port in self._graph.ports.items():
            if port.is_input != is_input or self._is_ours(name) or is_spare(name):
                continue
            names = [name, *port.other_names]
            if wants_hardware and (not port.is_hardware or any(map(alsa_midi.is_through, names))):
                continue
            if wants_midi:
                names = [*names, name.partition(":")[2]] if port.kind == "MIDI" else []
            else:
                names += [alias for alias, own in self._graph.aliases.items() if own == name]
            if any(matches(pattern, each) for each in names):
                found.append(name)
        return found[:MAX_MATCHES]

    def _numbered_midi(self, name: str) -> str:
        """Only `jackd -X` has system:midi_capture_1. Elsewhere it is the first hardware port."""
        if self._server_numbers_midi or not (match := _NUMBERED_MIDI.fullmatch(name)):
            return ""
        hardware = self._matching(f"{MIDI_PREFIX}*", match[1] == "playback")
        return "".join(hardware[int(match[2]) - 1 :][:1])

    def _substitute(self, name: str) -> str:
        """For a name that no port has now."""
        last, ports = self._last.get(name), self._graph.ports
        if last and last.name in ports and default_is_unknown(name, self._graph):
            return last.name
        candidates = [
            port
            for port in self._lookalikes(name, last)
            if port not in self._names and not (last and port in last.twins)
        ]
        if last and last.name in candidates:
            return last.name
        taken = {each.name for other, each in self._last.items() if other != name}
        return min(candidates, key=lambda port: port in taken, default="")

    def _remember(self, name: str, port: str) -> None:
        last = self._last[name] = _Sighting(port, self._graph.ports[port])
        if last.port.kind == "MIDI":
            last.twins = set(self._lookalikes(name, last)) - {port}

    def _lookalikes(self, name: str, last: _Sighting | None) -> list[str]:
        """MIDI ports that could be the same device, plugged in again."""
        plain = alsa_midi.without_numbers(name)
        other_names = last.port.other_names if last else ()
        return [
            own
            for own, port in self._graph.ports.items()
            if port.kind == "MIDI"
            and (
                alsa_midi.without_numbers(own) == plain
                or (other_names and port.is_hardware and port.other_names == other_names)
            )
        ]
