"""Turtle files, read strictly.

lilv prints a syntax error and goes on with half a file, which would load half a preset.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from ..common.errors import LumaError
from ..common.files import file_uri, path_of, read_text
from ._lilv import ffi, lib
from .uris import RDFS

Node = Any
"""A SordNode, which lives as long as its graph."""

MAX_TURTLE_BYTES = 1 << 30
_MAX_NESTING = 64


@ffi.def_extern()  # type: ignore[untyped-decorator]
def on_syntax_error(handle: Any, error: Any) -> Any:
    ffi.from_handle(handle).append(error.line)
    return error.status


class Graph:
    def __init__(self) -> None:
        self._error_lines: list[int] = []
        self._error_handle = ffi.new_handle(self._error_lines)
        self._world = lib.sord_world_new()
        lib.sord_world_set_error_sink(self._world, lib.on_syntax_error, self._error_handle)
        self._model = lib.sord_new(self._world, lib.SORD_SPO | lib.SORD_OPS, False)
        self._uris: dict[str, Node] = {}
        self._files: set[Path] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for node in self._uris.values():
            lib.sord_node_free(self._world, node)
        lib.sord_free(self._model)
        lib.sord_world_free(self._world)

    def read(self, path: Path, *, errors: str = "strict") -> None:
        """Add a file's statements, unless they are here already."""
        if path in self._files:
            return
        self._files.add(path)
        text = read_text(path, MAX_TURTLE_BYTES, errors=errors).encode()
        if _nests_too_deeply(text):
            raise LumaError(f"{path} nests deeper than the limit of {_MAX_NESTING} levels.")

        base = ffi.new("uint8_t[]", file_uri(path).encode())
        env = lib.serd_env_new(ffi.new("SerdNode*", lib.serd_node_from_string(lib.SERD_URI, base)))
        reader = lib.sord_new_reader(self._model, env, lib.SERD_TURTLE, ffi.NULL)
        lib.serd_reader_add_blank_prefix(reader, f"f{len(self._files)}_".encode())
        lib.serd_reader_set_error_sink(reader, lib.on_syntax_error, self._error_handle)
        self._error_lines.clear()
        status = lib.serd_reader_read_string(reader, text + b"\n")
        lib.serd_reader_free(reader)
        lib.serd_env_free(env)
        if status > lib.SERD_FAILURE or self._error_lines:
            line = next(filter(None, self._error_lines), 0)
            place = f"{path}, line {line}" if line else str(path)
            raise LumaError(f"{place}: this is not valid Turtle, or the file was cut short.")

    def objects(self, subject: Node | str, predicate: str) -> list[Node]:
        return [row[2] for row in self.triples(subject, predicate, None)]

    def subjects(self, predicate: str, value: Node | str | None) -> list[Node]:
        return [row[0] for row in self.triples(None, predicate, value)]

    def texts(self, subject: Node | str, predicate: str) -> list[str]:
        """The objects as text, those in no particular language first."""
        nodes = self.objects(subject, predicate)
        nodes.sort(key=language_of)
        return [text_of(node) for node in nodes]

    def files_about(self, subject: Node | str) -> list[Path]:
        paths = map(path_of, self.texts(subject, RDFS + "seeAlso"))
        return [Path(path) for path in paths if path and path.endswith(".ttl")]

    def triples(self, *pattern: Node | str | None) -> Iterator[tuple[Node, Node, Node]]:
        """Statements that match a subject, predicate and object, where None matches all."""
        subject, predicate, value = map(self._node, pattern)
        # No index starts with the predicate, so filter by hand when it alone is given.
        scan = not subject and not value
        found = lib.sord_search(
            self._model, subject, ffi.NULL if scan else predicate, value, ffi.NULL
        )
        try:
            while not lib.sord_iter_end(found):
                if not predicate or lib.sord_iter_get_node(found, lib.SORD_PREDICATE) == predicate:
                    yield (
                        lib.sord_iter_get_node(found, lib.SORD_SUBJECT),
                        lib.sord_iter_get_node(found, lib.SORD_PREDICATE),
                        lib.sord_iter_get_node(found, lib.SORD_OBJECT),
                    )
                lib.sord_iter_next(found)
        finally:
            lib.sord_iter_free(found)

    def _node(self, term: Node | str | None) -> Node:
        if term is None:
            return ffi.NULL
        if not isinstance(term, str):
            return term
        if term not in self._uris:
            self._uris[term] = lib.sord_new_uri(self._world, os.fsencode(term))
        return self._uris[term]


def text_of(node: Node) -> str:
    return os.fsdecode(ffi.string(lib.sord_node_get_string(node)))


def datatype_of(node: Node) -> str:
    datatype = lib.sord_node_get_datatype(node)
    return text_of(datatype) if datatype else ""


def language_of(node: Node) -> str:
    language = lib.sord_node_get_language(node)
    return os.fsdecode(ffi.string(language)) if language else ""


def is_uri(node: Node) -> bool:
    return bool(lib.sord_node_get_type(node) == lib.SORD_URI)


def is_blank(node: Node) -> bool:
    return bool(lib.sord_node_get_type(node) == lib.SORD_BLANK)


def _nests_too_deeply(text: bytes) -> bool:
    """serd reads brackets by recursion too."""
    if text.count(b"[") + text.count(b"(") < 4000:
        return False
    import re

    depth = 0
    skipped = rb'"""(?:[^\\]|\\.)*?"""|"(?:[^"\\\n]|\\.)*+"|<[^>\s]*+>|#[^\n]*+'
    for token in re.finditer(skipped + rb"|([\[(])|([\])])", text, re.DOTALL):
        depth += 1 if token[1] else -1 if token[2] else 0
        if depth > _MAX_NESTING:
            return True
    return False
