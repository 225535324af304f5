"""Checks a plugin's Turtle before lilv reads it, since lilv would go on with half of a file."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path

from ..common.errors import LumaError
from .graph import Graph, Node, is_blank
from .quirks.lilv import refuse_wide_encoding
from .uris import LV2

_SYMBOL = re.compile(r"[A-Za-z_]\w*", re.ASCII)


def read_description(graph: Graph, bundles: list[Path], uri: str) -> None:
    """Read what describes a plugin, prototype or UI, and refuse a file that is not whole."""
    for bundle in bundles:
        # A bundle that only adds presets or a UI must not keep the plugin from playing.
        with contextlib.suppress(*([] if bundle == bundles[0] else [LumaError])):
            _read(graph, [bundle / "manifest.ttl"])
    _read(graph, graph.files_about(uri))


def _read(graph: Graph, files: Iterable[Path]) -> None:
    for file in files:
        graph.read(file, errors="replace")
        refuse_wide_encoding(file)


def check_ports(graph: Graph, uri: str) -> None:
    """A plugin that is run with ports missing writes through a null pointer."""
    refuse_stray_ports(graph, LV2 + "index")
    owners = [uri, *graph.objects(uri, LV2 + "prototype")]
    ports = [port for owner in owners for port in graph.objects(owner, LV2 + "port")]
    if not ports:
        files = ", ".join(map(str, graph.files_about(uri) or graph.files))
        raise LumaError(
            f"{files}: no port of <{uri}> is described. Is its URI the same throughout?"
        )

    by_index: dict[int, str] = {}
    for port in ports:
        symbol, index = (" , ".join(graph.texts(port, LV2 + key)) for key in ("symbol", "index"))
        if not _SYMBOL.fullmatch(symbol):
            fault = "needs one lv2:symbol, of letters, digits and _, that begins with no digit"
        elif not re.fullmatch(r"\+?[0-9]{1,9}", index):
            fault = "needs one lv2:index, a whole number"
        elif int(index) in by_index:
            fault = f"has the index {index}, which '{by_index[int(index)]}' has too"
        elif int(index) >= len(ports):
            fault = (
                f"has the index {index}, but with {len(ports)} ports the last is {len(ports) - 1}"
            )
        else:
            by_index[int(index)] = symbol
            continue
        raise LumaError(f"{place_of_port(graph, port)}: the port '{symbol or index}' {fault}.")


def refuse_stray_ports(graph: Graph, predicate: str) -> None:
    """A full stop in place of a comma is valid Turtle, but leaves the next ports with no owner."""
    for port in graph.subjects(predicate, None):
        if is_blank(port) and not any(graph.triples(None, None, port)):
            raise LumaError(
                f"{place_of_port(graph, port)}: this port belongs to nothing. "
                "Is there a . before it, in place of a comma?"
            )


def place_of_port(graph: Graph, port: Node) -> str:
    """The file and, if its symbol or index can be found there, the line."""
    file = graph.file_of(port)
    text = file.read_text(errors="replace")
    for key in ("symbol", "index"):
        for value in graph.texts(port, LV2 + key):
            found = list(re.finditer(rf'{key}>?\s+"?{re.escape(value)}(?!\w)', text))
            if found:
                line = text.count("\n", 0, found[0].start()) + 1
                return f"{file}, line {line}"
    return str(file)
