"""Reads a plugin's description from its Turtle."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from ..common.errors import LumaError
from ..common.files import path_of
from ..common.plugin import (
    Designation,
    Notification,
    Parameter,
    Plugin,
    Port,
    PortKind,
    Scale,
    ScalePoint,
    Ui,
    last_part,
)
from ._lilv import lib
from .atoms import VALUE_TYPES
from .catalog import Catalog, category_of
from .graph import Graph
from .port_units import mark_normalized, unit_of
from .turtle_checks import check_ports, read_description
from .uris import (
    ATOM,
    DOAP,
    LV2,
    MIDI,
    OPTIONS,
    PATCH,
    PORT_GROUPS,
    PORT_PROPS,
    RDF,
    RDFS,
    RESIZE_PORT,
    STATE,
    TIME,
    UI,
)
from .world import Node, World, members, text_of

# A morph port also lists the class that it has by default, so it needs no entry.
_KINDS: dict[str, PortKind] = {
    LV2 + "AudioPort": "audio",
    LV2 + "ControlPort": "control",
    LV2 + "CVPort": "cv",
    ATOM + "AtomPort": "atom",
}
_DESIGNATIONS: dict[str, Designation] = {
    LV2 + "control": "control",
    LV2 + "enabled": "enabled",
    LV2 + "freeWheeling": "freewheeling",
    LV2 + "latency": "latency",
    LV2 + "reportsLatency": "latency",
    TIME + "beatsPerMinute": "tempo",
}


def describe(catalog: Catalog, uri: str) -> Plugin:
    with World() as world, Graph() as graph:
        _load(world, graph, catalog.bundles_about(uri, uri), uri)
        subject = world.uri(uri)
        for prototype in graph.texts(uri, LV2 + "prototype"):
            _load(world, graph, catalog.bundles_about(prototype, uri), prototype)
        plugin = world.plugin(uri)
        if not plugin:
            raise LumaError(f"No plugin has the URI {uri}.{catalog.note_on_problems()}")
        check_ports(graph, uri)
        port_count = lib.lilv_plugin_get_num_ports(plugin)  # This reads the plugin's files.
        files = [_path(node) for node in members(lib.lilv_plugin_get_data_uris(plugin))]
        binary = _path(lib.lilv_plugin_get_library_uri(plugin))
        name = world.text(subject, DOAP + "name")
        if not binary:
            raise LumaError(f"{graph.files[0]}: <{uri}> has no lv2:binary.")
        if not port_count or port_count != len(world.nodes(subject, LV2 + "port")):
            raise LumaError(f"lilv cannot read the ports of {uri} in {', '.join(files)}.")

        ports = _with_borrowed_sizes(world, plugin, list(_ports(world, plugin, port_count)))
        author = lib.lilv_plugin_get_author_name(plugin)
        author_name = text_of(author)
        lib.lilv_node_free(author)
        return Plugin(
            uri=uri,
            name=name or last_part(uri),
            category=category_of(world.texts(subject, RDF + "type")),
            author=author_name,
            version=".".join(
                filter(
                    None,
                    (world.text(subject, LV2 + part + "Version") for part in ("minor", "micro")),
                )
            ),
            bundle=_path(lib.lilv_plugin_get_bundle_uri(plugin)),
            binary=binary,
            data_files=tuple(files),
            has_default_state=bool(world.nodes(subject, STATE + "state")),
            required_features=tuple(world.texts(subject, LV2 + "requiredFeature")),
            optional_features=tuple(world.texts(subject, LV2 + "optionalFeature")),
            required_options=tuple(world.texts(subject, OPTIONS + "requiredOption")),
            ports=tuple(mark_normalized(ports)),
            parameters=tuple(_parameters(world, subject, ports)),
            uis=tuple(_uis(world, graph, catalog, subject, ports)),
            interfaces=tuple(world.texts(subject, LV2 + "extensionData")),
        )


def _path(node: Node) -> str:
    return path_of(text_of(node)) or ""


def _load(world: World, graph: Graph, bundles: list[Path], uri: str) -> None:
    read_description(graph, bundles, uri)
    world.load_bundles(bundles)


def _port_node(plugin: Any, index: int) -> Node:
    return lib.lilv_port_get_node(plugin, lib.lilv_plugin_get_port_by_index(plugin, index))


def _ports(world: World, plugin: Any, count: int) -> Iterator[Port]:
    for index in range(count):
        node = _port_node(plugin, index)
        symbol = world.text(node, LV2 + "symbol")
        classes = world.texts(node, RDF + "type")
        properties = world.texts(node, LV2 + "portProperty")
        kind: PortKind = next((_KINDS[each] for each in classes if each in _KINDS), "unknown")
        is_input = LV2 + "InputPort" in classes
        if not is_input and LV2 + "OutputPort" not in classes:
            kind = "unknown"
        roles = world.texts(node, LV2 + "designation") + properties
        designation = next((_DESIGNATIONS[each] for each in roles if each in _DESIGNATIONS), None)
        supports = world.texts(node, ATOM + "supports") if kind == "atom" else []
        scale = _scale(world, node, properties) if kind in ("control", "cv") else Scale()
        yield Port(
            index=index,
            symbol=symbol,
            name=world.text(node, LV2 + "name") or symbol,
            kind=kind,
            is_input=is_input,
            # Some plugins are off by default and count on the host to turn them on.
            scale=replace(scale, default=1.0) if designation == "enabled" else scale,
            per_sample_rate=LV2 + "sampleRate" in properties,
            designation=designation,
            group=_group(world, node),
            hidden=PORT_PROPS + "notOnGUI" in properties,
            optional=LV2 + "connectionOptional" in properties,
            side_chain=LV2 + "isSideChain" in properties,
            midi=MIDI + "MidiEvent" in supports,
            position=TIME + "Position" in supports,
            patch=PATCH + "Message" in supports,
            minimum_size=int(
                (kind == "atom" and world.number(node, RESIZE_PORT + "minimumSize")) or 0
            ),
            classes=tuple(classes) if kind == "unknown" else (),
        )


def _with_borrowed_sizes(world: World, plugin: Any, ports: list[Port]) -> list[Port]:
    atom_ports = {port.symbol: port for port in ports if port.kind == "atom"}
    for port in atom_ports.values():
        models = world.texts(_port_node(plugin, port.index), RESIZE_PORT + "asLargeAs")
        sizes = [atom_ports[symbol].minimum_size for symbol in models if symbol in atom_ports]
        ports[port.index] = replace(port, minimum_size=max([0, port.minimum_size, *sizes]))
    return ports


def _scale(world: World, node: Node, properties: list[str]) -> Scale:
    low, high = world.number(node, LV2 + "minimum"), world.number(node, LV2 + "maximum")
    if low is not None and high is not None and low >= high:
        # An empty range says nothing.
        low, high = (high, low) if low > high else (None, None)
    points = [
        ScalePoint(value, world.text(point, RDFS + "label"))
        for point in world.nodes(node, LV2 + "scalePoint")
        if (value := world.number(point, RDF + "value")) is not None
    ]
    has_one_sign = low is not None and high is not None and low * high > 0
    return Scale(
        minimum=low,
        maximum=high,
        default=world.number(node, LV2 + "default") or 0.0,
        unit=unit_of(world, node),
        points=tuple(sorted(points, key=lambda point: (point.value, point.label))),
        toggled=LV2 + "toggled" in properties,
        integer=LV2 + "integer" in properties,
        enumeration=LV2 + "enumeration" in properties and bool(points),
        logarithmic=PORT_PROPS + "logarithmic" in properties and has_one_sign,
        trigger=PORT_PROPS + "trigger" in properties,
        strict=PORT_PROPS + "hasStrictBounds" in properties,
    )


def _group(world: World, node: Node) -> str:
    for group in world.nodes(node, PORT_GROUPS + "group"):
        label = world.text(group, LV2 + "name", RDFS + "label", LV2 + "symbol")
        return label or last_part(text_of(group))
    return ""


def _parameters(world: World, plugin: Node, ports: list[Port]) -> Iterator[Parameter]:
    writable = world.texts(plugin, PATCH + "writable")
    uris = list(dict.fromkeys(writable + world.texts(plugin, PATCH + "readable")))
    symbols = [re.sub(r"\W", "_", last_part(uri)) for uri in uris]
    uses = Counter([*symbols, *(port.symbol for port in ports)])
    for uri, symbol in zip(uris, symbols, strict=True):
        node = world.uri(uri)
        # LV2's own parameters, such as param:gain, are described elsewhere, and are all floats.
        value_type = VALUE_TYPES.get(world.text(node, RDFS + "range") or ATOM + "Float")
        if value_type is None:
            continue
        scale = _scale(world, node, world.texts(node, LV2 + "portProperty"))
        yield Parameter(
            uri=uri,
            symbol=symbol if uses[symbol] == 1 else uri,
            name=world.text(node, RDFS + "label", LV2 + "name") or symbol,
            type=value_type,
            writable=uri in writable,
            scale=replace(
                scale,
                toggled=scale.toggled or value_type == "bool",
                integer=scale.integer or value_type in ("int", "long"),
            ),
            group=_group(world, node),
        )


def _uis(
    world: World, graph: Graph, catalog: Catalog, plugin: Node, ports: list[Port]
) -> Iterator[Ui]:
    uris = world.texts(plugin, UI + "ui") + sorted(
        map(text_of, world.subjects(LV2 + "appliesTo", plugin))
    )
    for uri in dict.fromkeys(uris):
        node = world.uri(uri)
        if any(each.endswith("#Preset") for each in world.texts(node, RDF + "type")):
            continue
        try:
            for bundle in catalog.bundles_about(uri, text_of(plugin)):
                _load(world, graph, [bundle], uri)
        except LumaError as error:
            # The plugin can play without it.
            yield Ui(uri, (), "", "", (), (), (), (), problem=str(error))
            continue
        world.load_resource(node)
        if binary := path_of(world.text(node, LV2 + "binary", UI + "binary")):
            yield Ui(
                uri=uri,
                classes=tuple(world.texts(node, RDF + "type")),
                binary=binary,
                bundle=os.path.dirname(binary) + "/",
                required_features=tuple(
                    world.texts(node, LV2 + "requiredFeature")
                    + world.texts(node, UI + "requiredFeature")
                ),
                optional_features=tuple(world.texts(node, LV2 + "optionalFeature")),
                extensions=tuple(world.texts(node, LV2 + "extensionData")),
                notifications=tuple(_notifications(world, node, text_of(plugin), ports)),
            )


def _notifications(world: World, ui: Node, uri: str, ports: list[Port]) -> Iterator[Notification]:
    by_symbol = {port.symbol: port.index for port in ports}
    for node in world.nodes(ui, UI + "portNotification"):
        if world.text(node, UI + "plugin") in ("", uri):
            index = by_symbol.get(world.text(node, LV2 + "symbol"))
            number = world.number(node, UI + "portIndex") if index is None else index
            if number is not None and 0 <= number < len(ports):
                yield Notification(int(number), world.text(node, UI + "protocol"))
