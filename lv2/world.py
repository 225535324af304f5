"""A lilv world that holds only the bundles asked for. Like lilv, it is for one thread."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

from ..common.files import file_uri
from ._lilv import ffi, lib
from .quirks.lilv import number_of_any_datatype

Node = Any
"""A LilvNode, which lives as long as its world."""


class World:
    def __init__(self) -> None:
        self._world = lib.lilv_world_new()
        self._owned: list[Node] = []
        self._uris: dict[str, Node] = {}
        self._bundles: set[Path] = set()
        # A dynamic manifest is plugin code.
        off = self._own(lib.lilv_new_bool(self._world, False))
        lib.lilv_world_set_option(self._world, b"http://drobilla.net/ns/lilv#dyn-manifest", off)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for node in self._owned:
            lib.lilv_node_free(node)
        lib.lilv_world_free(self._world)

    def load_bundles(self, bundles: Iterable[Path]) -> None:
        for bundle in bundles:
            if bundle not in self._bundles:
                self._bundles.add(bundle)
                lib.lilv_world_load_bundle(self._world, self.uri(file_uri(bundle) + "/"))

    def load_resource(self, node: Node) -> None:
        lib.lilv_world_load_resource(self._world, node)

    def plugin(self, uri: str) -> Any:
        plugins = lib.lilv_world_get_all_plugins(self._world)
        return lib.lilv_plugins_get_by_uri(plugins, self.uri(uri))

    def uri(self, text: str) -> Node:
        if text not in self._uris:
            self._uris[text] = self._own(lib.lilv_new_uri(self._world, os.fsencode(text)))
        return self._uris[text]

    def nodes(self, subject: Node, predicate: str) -> list[Node]:
        return self._keep(self._find(subject, predicate, ffi.NULL))

    def subjects(self, predicate: str, value: Node) -> list[Node]:
        return self._keep(self._find(ffi.NULL, predicate, value))

    def texts(self, subject: Node, predicate: str) -> list[str]:
        found = self._find(subject, predicate, ffi.NULL)
        if not found:
            return []
        texts = sorted(map(text_of, members(found)))
        lib.lilv_nodes_free(found)
        return texts

    def text(self, subject: Node, *predicates: str) -> str:
        """The first value of the first predicate that has one."""
        for predicate in predicates:
            if texts := self.texts(subject, predicate):
                return texts[0]
        return ""

    def number(self, subject: Node, predicate: str) -> float | None:
        return number_of_any_datatype(self.text(subject, predicate))

    def _find(self, subject: Node, predicate: str, value: Node) -> Any:
        return lib.lilv_world_find_nodes(self._world, subject, self.uri(predicate), value)

    def _keep(self, found: Any) -> list[Node]:
        nodes = [self._own(lib.lilv_node_duplicate(node)) for node in members(found)]
        lib.lilv_nodes_free(found)
        return nodes

    def _own(self, node: Node) -> Node:
        self._owned.append(node)
        return node


def members(nodes: Any) -> Iterator[Node]:
    cursor = lib.lilv_nodes_begin(nodes) if nodes else ffi.NULL
    while nodes and not lib.lilv_nodes_is_end(nodes, cursor):
        yield lib.lilv_nodes_get(nodes, cursor)
        cursor = lib.lilv_nodes_next(nodes, cursor)


def text_of(node: Node) -> str:
    return str(ffi.string(lib.lilv_node_as_string(node)), errors="replace") if node else ""
