"""Atoms to and from Turtle, in the forms that sratom gives them.

sratom itself rounds floats to eight decimals, and crashes on a malformed file or atom, which
here would take the supervisor with it.
"""

import base64
import math
import os
import re
import struct
from collections.abc import Iterator
from pathlib import Path

from ..common.errors import LumaError
from ..common.files import escape_path, file_uri, path_of
from ..shm.urids import Urids
from .atoms import VALUE_TYPES, decode_value
from .graph import Graph, Node, datatype_of, is_blank, is_uri, language_of, text_of
from .uris import ATOM, MIDI, RDF, UNITS, XSD

_MAX_NESTING = 32
_LANGUAGE = "http://lexvo.org/id/iso639-3/"
_NUMBERS = {
    XSD + "int": ("Int", "=i"),
    XSD + "integer": ("Int", "=i"),
    XSD + "long": ("Long", "=q"),
    XSD + "float": ("Float", "=f"),
    XSD + "decimal": ("Float", "=f"),
    XSD + "double": ("Double", "=d"),
}
_PAIR = struct.Struct("=II")
Atom = tuple[int, bytes]
"""A type and a body."""


def iri(uri: str) -> str:
    return "<" + re.sub(r'[\x00-\x20<>"{}|^`\\]', lambda bad: f"%{ord(bad[0]):02X}", uri) + ">"


def quoted(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    return '"' + re.sub(r"[\x00-\x1f]", lambda bad: f"\\u{ord(bad[0]):04X}", escaped) + '"'


def read_atom(graph: Graph, node: Node, urids: Urids) -> Atom:
    try:
        return _Reader(graph, urids).atom(node, 0)
    except (ValueError, OverflowError, struct.error) as error:
        raise LumaError(f"a value is malformed ({str(error)[:100]})") from error


def write_atom(atom: Atom, urids: Urids, folder: Path) -> str:
    """For a file in `folder`, which has the prefix xsd."""
    try:
        return _Writer(urids, folder).term(*atom, 0)
    except (ValueError, struct.error) as error:
        raise LumaError(f"the plugin saved a malformed value ({error})") from error


def _whole(atom: Atom) -> bytes:
    return _PAIR.pack(len(atom[1]), atom[0]) + atom[1] + bytes(-len(atom[1]) % 8)


class _Reader:
    def __init__(self, graph: Graph, urids: Urids) -> None:
        self._graph = graph
        self._map = urids.map
        self._visited: set[Node] = set()

    def atom(self, node: Node, depth: int) -> Atom:
        if is_blank(node):
            if depth > _MAX_NESTING:
                raise ValueError("it nests too deeply")
            return self._container(self._visit(node), depth + 1)
        text = text_of(node)
        if not is_uri(node):
            return self._literal(text, datatype_of(node), language_of(node))
        if (path := path_of(text)) is not None:
            # Other hosts save a link to the file. Follow it, or the plugin would not find the
            # file's siblings, and our next save would depend on that one.
            target = os.path.realpath(path) if os.path.islink(path) else path
            return self._map(ATOM + "Path"), os.fsencode(target) + b"\0"
        if text == RDF + "nil":
            return 0, b""
        return self._map(ATOM + "URID"), struct.pack("=I", self._map(text))

    def _literal(self, text: str, datatype: str, language: str) -> Atom:
        if datatype in _NUMBERS:
            name, layout = _NUMBERS[datatype]
            number = float(text) if layout in ("=f", "=d") else int(text)
            return self._map(ATOM + name), struct.pack(layout, number)
        if datatype == XSD + "boolean":
            return self._map(ATOM + "Bool"), struct.pack("=i", text in ("true", "1"))
        if datatype == XSD + "base64Binary":
            return self._map(ATOM + "Chunk"), base64.b64decode(text)
        if datatype == MIDI + "MidiEvent":
            return self._map(datatype), bytes.fromhex(text)
        string = os.fsencode(text) + b"\0"
        if datatype == ATOM + "Path" or not (datatype or language):
            return self._map(datatype or ATOM + "String"), string
        tags = (self._map(datatype), 0) if datatype else (0, self._map(_LANGUAGE + language))
        return self._map(ATOM + "Literal"), _PAIR.pack(*tags) + string

    def _container(self, node: Node, depth: int) -> Atom:
        graph = self._graph
        kind = next(iter(graph.texts(node, RDF + "type")), "")
        value = next(iter(graph.objects(node, RDF + "value")), None)
        if kind == ATOM + "Tuple":
            body = b"".join(_whole(self.atom(item, depth)) for item in self._items(value))
        elif kind == ATOM + "Vector":
            body = self._vector(node, [self.atom(item, depth) for item in self._items(value)])
        elif kind == ATOM + "Sequence":
            body = self._sequence(list(self._items(value)), depth)
        elif kind and value and datatype_of(value) == XSD + "base64Binary":
            body = base64.b64decode(text_of(value))
        else:
            body = _PAIR.pack(0, self._map(kind) if kind else 0) + b"".join(
                _PAIR.pack(self._map(text_of(key)), 0) + _whole(self.atom(member, depth))
                for _, key, member in graph.triples(node, None, None)
                if text_of(key) != RDF + "type"
            )
            kind = ATOM + "Object"
        return self._map(kind), body

    def _vector(self, node: Node, items: list[Atom]) -> bytes:
        child_type = text_of(self._one(node, ATOM + "childType"))
        size = 8 if child_type in (ATOM + "Long", ATOM + "Double") else 4
        if any(len(body) != size for _, body in items):
            raise ValueError("a vector holds values of another type")
        return _PAIR.pack(size, self._map(child_type)) + b"".join(body for _, body in items)

    def _sequence(self, events: list[Node], depth: int) -> bytes:
        in_beats = bool(events and self._graph.objects(events[0], ATOM + "beatTime"))
        body = _PAIR.pack(self._map(ATOM + "beatTime") if in_beats else 0, 0)
        for event in events:
            time = text_of(self._one(event, ATOM + ("beatTime" if in_beats else "frameTime")))
            body += struct.pack("=d", float(time)) if in_beats else struct.pack("=q", int(time))
            body += _whole(self.atom(self._one(event, RDF + "value"), depth))
        return body

    def _items(self, cell: Node | None) -> Iterator[Node]:
        while cell and is_blank(cell):
            yield self._one(self._visit(cell), RDF + "first")
            cell = self._one(cell, RDF + "rest")

    def _one(self, node: Node, predicate: str) -> Node:
        for found in self._graph.objects(node, predicate):
            return found
        raise ValueError(f"it lacks {predicate}")

    def _visit(self, node: Node) -> Node:
        if node in self._visited:
            raise ValueError("it contains itself")
        self._visited.add(node)
        return node


class _Writer:
    def __init__(self, urids: Urids, folder: Path) -> None:
        self._urids = urids
        self._folder = folder

    def term(self, type_urid: int, body: bytes, depth: int) -> str:
        if not type_urid:
            return iri(RDF + "nil")
        if depth > _MAX_NESTING:
            raise ValueError("it nests too deeply")
        kind = self._uri(type_urid)
        if (
            kind in VALUE_TYPES
            and kind != ATOM + "URI"
            and (kind != ATOM + "String" or _is_text(body))
        ):
            return self._simple(VALUE_TYPES[kind], decode_value(self._urids, type_urid, body))
        if kind == ATOM + "Chunk":
            return _base64(body)
        if kind == MIDI + "MidiEvent":
            return f'"{body.hex().upper()}"^^{iri(kind)}'
        if kind == ATOM + "Literal":
            datatype, language = _PAIR.unpack_from(body)
            text = quoted(os.fsdecode(body[8:].partition(b"\0")[0]))
            if language:
                return f"{text}@{re.sub(r'[^A-Za-z-]', '', self._uri(language).rpartition('/')[2])}"
            return f"{text}^^{iri(self._uri(datatype))}" if datatype else text
        return f"[ {' ; '.join(self._statements(kind, body, depth + 1))} ]"

    def _simple(self, kind: str, value: object) -> str:
        if value is None or (kind == "urid" and not value):
            return iri(RDF + "nil")
        if kind == "path":
            return self._path(str(value)) if value else f'""^^<{ATOM}Path>'
        if kind in ("string", "urid"):
            return quoted(str(value)) if kind == "string" else iri(str(value))
        if isinstance(value, bool):
            return str(value).lower()
        text = repr(value)
        if isinstance(value, float) and not math.isfinite(value):
            text = "NaN" if math.isnan(value) else text.upper()
        return f'"{text}"^^xsd:{kind}'

    def _path(self, name: str) -> str:
        # Not through pathlib, which would drop the slash that ends a folder's name.
        path, inside = os.path.join(self._folder, name), os.path.join(self._folder, "")
        if path.startswith(inside) and path != inside:
            return f"<{escape_path(path.removeprefix(inside))}>"  # So that the folder can be moved
        return f"<{file_uri(path)}>"

    def _statements(self, kind: str, body: bytes, depth: int) -> list[str]:
        if kind in (ATOM + "Object", ATOM + "Blank", ATOM + "Resource"):
            own_type = _PAIR.unpack_from(body)[1]
            return [f"a {iri(self._uri(own_type))}" for _ in range(bool(own_type))] + [
                f"{iri(self._uri(_PAIR.unpack(prefix)[0]))} {term}"
                for prefix, term in self._members(body[8:], 8, depth)
            ]

        about = [f"a {iri(kind)}"]
        if kind == ATOM + "Tuple":
            items = [term for _, term in self._members(body, 0, depth)]
        elif kind == ATOM + "Vector":
            size, child = _PAIR.unpack_from(body)
            about.append(f"<{ATOM}childType> {iri(self._uri(child))}")
            items = [
                self.term(child, body[at : at + size], depth) for at in range(8, len(body), size)
            ]
        elif kind == ATOM + "Sequence":
            unit = self._urids.unmap(_PAIR.unpack_from(body)[0])
            in_beats = unit in (ATOM + "beatTime", UNITS + "beat")
            key, layout = ("beatTime", "=d") if in_beats else ("frameTime", "=q")
            items = [
                f"[ <{ATOM}{key}> {struct.unpack(layout, time)[0]!r} ; <{RDF}value> {term} ]"
                for time, term in self._members(body[8:], 8, depth)
            ]
        else:
            return [*about, f"<{RDF}value> {_base64(body)}"]
        return [*about, f"<{RDF}value> ( {' '.join(items)} )"]

    def _members(self, data: bytes, prefix: int, depth: int) -> Iterator[tuple[bytes, str]]:
        offset = 0
        while offset < len(data):
            size, type_urid = _PAIR.unpack_from(data, offset + prefix)
            start = offset + prefix + _PAIR.size
            yield (
                data[offset : offset + prefix],
                self.term(type_urid, data[start : start + size], depth),
            )
            offset = start + size + -size % 8

    def _uri(self, urid: int) -> str:
        if (uri := self._urids.unmap(urid)) is None:
            raise ValueError(f"it holds the URID {urid}, which was never mapped")
        return uri


def _is_text(body: bytes) -> bool:
    """Otherwise it would not read back the same, and is written as bytes."""
    text = body.rstrip(b"\0")
    return b"\0" not in text and text.decode(errors="ignore").encode() == text


def _base64(data: bytes) -> str:
    return f'"{base64.b64encode(data).decode()}"^^xsd:base64Binary'
