"""Describes a CLAP plugin in the terms that hold for any format."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from msgspec.structs import replace

from ...common.plugin import Entry, Plugin, Port, Ui
from ..names import EDITOR, PREFIX
from ..scan import undescribed
from ..symbols import Named, symbols_for
from .library import text_of
from .plugin import HostedPlugin, Param
from .texts import Scales, bounds_of

_MOST_FEATURES = 64
_CATEGORIES = {
    "instrument": "Instrument",
    "note-effect": "MIDI",
    "analyzer": "Analyser",
    "equalizer": "EQ",
    "pitch-shifter": "Pitch",
    **{
        word: word.title()
        for word in (
            *("chorus", "compressor", "delay", "distortion", "expander", "filter", "flanger"),
            *("gate", "limiter", "phaser", "reverb", "utility"),
        )
    },
}
"""By feature, the most telling first, in LV2's words."""


def entry_of(descriptor: Any) -> Entry:
    features = []
    for index in range(_MOST_FEATURES if descriptor.features else 0):
        if not descriptor.features[index]:
            break
        features.append(text_of(descriptor.features[index]))
    category = next((word for key, word in _CATEGORIES.items() if key in features), "")
    plugin_id = text_of(descriptor.id)
    return Entry(PREFIX + plugin_id, text_of(descriptor.name) or plugin_id, category, "clap")


def describe(plugin: HostedPlugin, descriptor: Any, path: str) -> Plugin:
    ports = [*_audio_ports(plugin), *_event_ports(plugin)]
    latency = [Port(0, "latency", "Latency", "control", False, designation="latency", hidden=True)]
    ports += _controls(plugin, plugin.parameters(), {port.symbol for port in (*ports, *latency)})
    ports += latency if plugin.latency else []
    has_editor = plugin.ask(plugin.gui, "is_api_supported", b"x11", False)
    entry = entry_of(descriptor)
    return replace(
        undescribed(entry.uri, entry.name, path),
        category=entry.category,
        author=text_of(descriptor.vendor),
        version=text_of(descriptor.version),
        ports=_in_order(ports),
        uis=(Ui(EDITOR, (), path, path, (), (), (), ()),) if has_editor else (),
    )


def describe_changes(plugin: HostedPlugin, known: Plugin) -> Plugin | None:
    """None unless a parameter needs another control than it has. Symbols stay as they are."""
    old = {port.id: port for port in known.ports if port.kind == "control"}
    changed = [each for each in plugin.parameters() if _has_outgrown(each, old.get(each.id))]
    if not changed:
        return None
    ports = {port.symbol: port for port in known.ports}
    for port in _controls(plugin, changed, set(ports)):
        symbol = old[port.id].symbol if port.id in old else port.symbol
        ports[symbol] = replace(port, symbol=symbol)
    return replace(known, ports=_in_order(ports.values()))


def _has_outgrown(param: Param, port: Port | None) -> bool:
    return (
        port is None
        or (port.scale.minimum, port.scale.maximum) != bounds_of(param)
        or port.is_input == param.is_read_only
        or (port.scale.integer and not param.is_stepped)
        or (port.hidden and not param.is_hidden)
    )


def _in_order(ports: Iterable[Port]) -> tuple[Port, ...]:
    """The audio thread counts on the control inputs being neighbours."""

    def rank(port: Port) -> int:
        return 0 if port.kind != "control" else 1 if port.is_input else 2

    return tuple(replace(port, index=index) for index, port in enumerate(sorted(ports, key=rank)))


def _audio_ports(plugin: HostedPlugin) -> Iterator[Port]:
    """One for each channel, with the number of its bus as its id."""
    for is_input, side in ((True, "in"), (False, "out")):
        for number, bus in enumerate(plugin.buses(is_input=is_input)):
            stem = f"{side}{number + 1}" if number else side
            for channel in range(1, bus.channels + 1):
                name = f"{bus.name or side.title()} {channel if bus.channels > 1 else ''}".strip()
                is_side_chain = is_input and number > 0 and not bus.is_main
                symbol = f"{stem}_{channel}"
                yield Port(0, symbol, name, "audio", is_input, side_chain=is_side_chain, id=number)


def _event_ports(plugin: HostedPlugin) -> Iterator[Port]:
    for is_input, side in ((True, "in"), (False, "out")):
        for number, port in enumerate(plugin.note_ports(is_input=is_input)):
            if port.takes_midi or port.takes_notes:
                symbol = f"midi_{side}{number + 1 if number else ''}"
                yield Port(0, symbol, port.name or "Notes", "atom", is_input, midi=True, id=number)
    yield Port(0, "transport", "Transport", "atom", True, position=True, hidden=True)


def _controls(plugin: HostedPlugin, params: list[Param], taken: set[str]) -> Iterator[Port]:
    symbols = symbols_for([Named(each.id, each.name, each.module) for each in params], taken)
    sizes = Counter(param.module for param in params)
    scales = Scales(plugin)
    for param in params:
        yield Port(
            0,
            symbols[param.id],
            param.name or symbols[param.id],
            "control",
            not param.is_read_only,
            scales.of(param),
            group=_group_of(param, sizes[param.module] > 1),
            hidden=param.is_hidden,
            id=param.id,
        )


def _group_of(param: Param, is_shared: bool) -> str:
    """Some plugins end the module's path with the parameter itself."""
    parts = [part for part in param.module.split("/") if part.strip()]
    return " / ".join(parts if is_shared else parts[:-1])
