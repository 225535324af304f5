"""Spells out the wires that a rig's `chain` stands for."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from ...common.errors import LumaError, suggestion
from ...common.plugin import Plugin
from ..jack.graph import Wire
from ..jack.names import is_midi_name
from ..system.paths import jack_name

SYSTEM = "system"


def chain_wires(links: Sequence[str], plugins: Mapping[str, Plugin]) -> Iterator[Wire]:
    """Each link is a plugin's name, "system", or a JACK port or pattern."""
    for link in links:
        if link not in plugins and link != SYSTEM and ":" not in link:
            hint = suggestion(link, [*plugins, SYSTEM])
            raise LumaError(f"'{link}' is no plugin of this rig, nor 'system', nor a port.{hint}")
    for first, second in pairwise(links):
        wires: list[Wire] = []
        for midi in (False, True):
            sources = _ports(first, plugins, midi=midi, inputs=False)
            sinks = _ports(second, plugins, midi=midi, inputs=True)
            if sources and sinks:
                # A mono effect takes the first input of a sound card, not the sum of two.
                is_mono_capture = first == SYSTEM and first not in plugins and len(sinks) == 1
                wires += _match(sources[:1] if is_mono_capture else sources, sinks)
                # A port's kind is not known until it appears. The wiring then drops the wrong one.
                if ":" not in first + second:
                    break
        if not wires:
            raise LumaError(f"'{first}' has no audio or MIDI output that '{second}' could take.")
        yield from dict.fromkeys(wires)


def _ports(link: str, plugins: Mapping[str, Plugin], *, midi: bool, inputs: bool) -> list[str]:
    if link in plugins:
        ports = plugins[link].ports_of("atom" if midi else "audio", is_input=inputs)
        symbols = [port.symbol for port in ports if port.midi == midi and not port.side_chain]
        return [f"{jack_name(link)}:{symbol}" for symbol in symbols[: 1 if midi else None]]
    if link == SYSTEM:
        stem = "playback" if inputs else "capture"
        return [f"system:midi_{stem}_1"] if midi else [f"system:{stem}_{n}" for n in (1, 2)]
    return [link] if midi or not is_midi_name(link) else []


def _match(sources: list[str], sinks: list[str]) -> list[Wire]:
    """Mono feeds both sides of stereo, and both sides of stereo feed mono."""
    if len(sources) == 1 or len(sinks) == 1:
        return [(source, sink) for source in sources[:2] for sink in sinks[:2]]
    return list(zip(sources, sinks, strict=False))
