"""LV2's rules, for `check`: what a plugin has agreed to, and faults in its Turtle."""

import math
import os
from collections import Counter
from collections.abc import Iterator

from ..common.conformance import Contract, Remark, Severity
from ..common.plugin import Plugin
from .catalog import Catalog
from .graph import Graph, Node, text_of
from .turtle_checks import place_of_port, read_description
from .uris import (
    ATOM,
    BUF_SIZE,
    DOAP,
    LOG,
    LV2,
    OPTIONS,
    PATCH,
    PORT_PROPS,
    RDF,
    STATE,
    URID,
    WORKER,
)

_FEATURES_WITH_DATA = (
    *(URID + "map", URID + "unmap", OPTIONS + "options", WORKER + "schedule", LOG + "log"),
    *(STATE + "makePath", STATE + "mapPath", STATE + "freePath"),
)
_Flaw = tuple[Severity, str, str]
"""Its text follows the name of a port or a parameter."""


def contract_of(plugin: Plugin) -> Contract:
    required = plugin.required_features
    known = required + plugin.optional_features
    needs_fixed_block = BUF_SIZE + "fixedBlockLength" in known
    needs_power_of_two = BUF_SIZE + "powerOf2BlockLength" in required
    implied = (OPTIONS + "options",) if _needs_options(plugin) else ()
    return Contract(
        promises_real_time=LV2 + "hardRTCapable" in known,
        must_be_live=LV2 + "isLive" in required,
        takes_empty_blocks=not (needs_fixed_block or needs_power_of_two),
        needs_fixed_block=needs_fixed_block,
        needs_power_of_two=needs_power_of_two,
        optional_features=tuple(
            uri for uri in _FEATURES_WITH_DATA if uri not in required + implied
        ),
    )


def _needs_options(plugin: Plugin) -> bool:
    """A host can state the bounds of a block only as options."""
    is_bounded = BUF_SIZE + "boundedBlockLength" in plugin.required_features
    return is_bounded or bool(plugin.required_options)


def review(catalog: Catalog, plugin: Plugin) -> list[Remark]:
    with Graph() as graph:
        read_description(graph, catalog.bundles_about(plugin.uri, plugin.uri), plugin.uri)
        owners = [plugin.uri, *graph.texts(plugin.uri, LV2 + "prototype")]
        for prototype in owners[1:]:
            read_description(graph, catalog.bundles_about(prototype, plugin.uri), prototype)
        return [
            *_about_plugin(graph, plugin, owners),
            *_about_ports(graph, owners),
            *_about_parameters(graph, owners),
        ]


def _about_plugin(graph: Graph, plugin: Plugin, owners: list[str]) -> Iterator[Remark]:
    file = str(graph.files[-1])
    if not any(graph.objects(owner, DOAP + "name") for owner in owners):
        yield Remark("fault", "turtle", "The plugin has no doap:name.", file)
    for symbol, count in Counter(port.symbol for port in plugin.ports).items():
        if count > 1:
            yield Remark("fault", "turtle", f"{count} ports have the symbol '{symbol}'.", file)
    for ui in plugin.uis:
        if ui.problem:
            yield Remark("fault", "turtle", f"Its UI cannot be read: {ui.problem}")
        elif not os.path.exists(ui.binary):
            yield Remark("warning", "missing-ui", f"Its UI's library is missing: {ui.binary}")


def _about_ports(graph: Graph, owners: list[str]) -> Iterator[Remark]:
    ports = [port for owner in owners for port in graph.objects(owner, LV2 + "port")]
    for port in sorted(ports, key=lambda port: int(graph.texts(port, LV2 + "index")[0])):
        symbol = graph.texts(port, LV2 + "symbol")[0]
        for severity, kind, text in (*_port_flaws(graph, port), *_range_flaws(graph, port)):
            place = place_of_port(graph, port).replace(", line ", ":")
            yield Remark(severity, kind, f"The port '{symbol}' {text}.", place)


def _about_parameters(graph: Graph, owners: list[str]) -> Iterator[Remark]:
    for parameter in (node for each in owners for node in graph.objects(each, PATCH + "writable")):
        for severity, kind, text in _range_flaws(graph, parameter):
            yield Remark(severity, kind, f"The parameter {text_of(parameter)} {text}.")


def _port_flaws(graph: Graph, port: Node) -> Iterator[_Flaw]:
    classes = graph.texts(port, RDF + "type")
    if (LV2 + "InputPort" in classes) == (LV2 + "OutputPort" in classes):
        yield "fault", "turtle", "must be either an lv2:InputPort or an lv2:OutputPort"
    if not graph.objects(port, LV2 + "name"):
        yield "fault", "turtle", "has no lv2:name"
    if ATOM + "AtomPort" in classes and not graph.objects(port, ATOM + "bufferType"):
        yield "fault", "turtle", "has no atom:bufferType"
    is_enumeration = LV2 + "enumeration" in graph.texts(port, LV2 + "portProperty")
    if is_enumeration and not graph.objects(port, LV2 + "scalePoint"):
        yield "warning", "bad-range", "is an enumeration with no lv2:scalePoint"


def _range_flaws(graph: Graph, node: Node) -> Iterator[_Flaw]:
    numbers = {"minimum": -math.inf, "maximum": math.inf, "default": math.nan}
    for key in numbers:
        for text in graph.texts(node, LV2 + key):
            try:
                numbers[key] = float({"true": "1", "false": "0"}.get(text, text))
            except ValueError:
                yield "fault", "turtle", f"has an lv2:{key} that is no number: {text}"
    low, high, default = numbers.values()
    properties = graph.texts(node, LV2 + "portProperty")
    if low > high:
        yield "fault", "bad-range", f"has a minimum of {low:g}, above its maximum of {high:g}"
        return
    if PORT_PROPS + "logarithmic" in properties and low < 0 < high:
        yield (
            "warning",
            "bad-range",
            f"is logarithmic, but its range, {low:g} to {high:g}, crosses 0",
        )

    # The spec leaves open whether such a default is a fraction of the rate, as the bounds are.
    rates = (1, 44100, 48000) if LV2 + "sampleRate" in properties else (1,)
    is_output = LV2 + "OutputPort" in graph.texts(node, RDF + "type")
    if not is_output and all(default < low * rate or default > high * rate for rate in rates):
        text = f"has a default of {default:g}, outside its range of {low:g} to {high:g}"
        yield "fault", "default-out-of-range", text
