"""Turtle files, read strictly."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from ..common.errors import LumaError
from ..common.files import file_uri, path_of, read_text
from ._lilv import ffi, lib
from .quirks import serd
from .uris import RDFS

Node = Any
"""A SordNode, which lives as long as its graph."""

MAX_TURTLE_BYTES = 1 << 30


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
        self.files: list[Path] = []
        self._problems: dict[Path, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for node in self._uris.values():
            lib.sord_node_free(self._world, node)
        lib.sord_free(self._model)
        lib.sord_world_free(self._world)

    def read(self, path: Path, *, errors: str = "strict") -> None:
        """Add a file's statements, unless they are here already."""
        if path not in self.files:
            self.files.append(path)
            try:
                self._parse(path, errors)
            except LumaError as error:
                self._problems[path] = str(error)
        if path in self._problems:
            raise LumaError(self._problems[path])

    def file_of(self, node: Node) -> Path:
        """Where a blank node was read. For any other node, the last file."""
        number = text_of(node)[1:].partition("_")[0] if is_blank(node) else 0
        return self.files[int(number) - 1]

    def _parse(self, path: Path, errors: str) -> None:
        text = read_text(path, MAX_TURTLE_BYTES, errors=errors).encode()
        if serd.would_overflow_the_stack(text):
            raise LumaError(f"{path} nests deeper than the limit of {serd.MAX_NESTING} levels.")

        base = ffi.new("uint8_t[]", file_uri(path).encode())
        env = lib.serd_env_new(ffi.new("SerdNode*", lib.serd_node_from_string(lib.SERD_URI, base)))
        reader = lib.sord_new_reader(self._model, env, lib.SERD_TURTLE, ffi.NULL)
        lib.serd_reader_add_blank_prefix(reader, f"f{len(self.files)}_".encode())
        lib.serd_reader_set_error_sink(reader, lib.on_syntax_error, self._error_handle)
        self._error_lines.clear()
        status = lib.serd_reader_read_string(reader, text + b"\n")
        lib.serd_reader_free(reader)
        lib.serd_env_free(env)
        if status > lib.SERD_FAILURE or self._error_lines:
            raise LumaError(_syntax_error(path, text, self._error_lines))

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


def _syntax_error(path: Path, text: bytes, lines: list[int]) -> str:
    line = next(filter(None, lines), 0)
    if lines[:1] == [0] and (prefix := serd.locate_undeclared_prefix(text)):
        return (
            f"{path}, line {prefix[0]}: this is not valid Turtle. Add an @prefix for {prefix[1]}:"
        )
    place = f"{path}, line {min(line, len(text.splitlines()))}" if line else str(path)
    return (
        f"{place}: this is not valid Turtle, or the file was cut short. "
        "Look for a missing ; , . or bracket there, or on the line before."
    )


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
