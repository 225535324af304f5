"""Workarounds for sratom."""

import os

from ...shm.urids import Urids
from .._lilv import ffi, lib


def turtle_without_statement(urids: Urids, type_urid: int, body: bytes) -> str:
    """An atom as a Turtle term. sratom 0.6.14 writes only whole statements."""
    name = ffi.new("uint8_t[]", b"urn:x")
    node = ffi.new("SerdNode*", lib.serd_node_from_string(lib.SERD_URI, name))
    sratom = lib.sratom_new(urids.map_feature)
    # The padding ends a string that its writer did not.
    text = lib.sratom_to_turtle(
        sratom, urids.unmap_feature, b"urn:base", node, node, type_urid, len(body), body + bytes(8)
    )
    lib.sratom_free(sratom)
    statement = os.fsdecode(ffi.string(text)) if text else ""
    lib.free(text)
    term = statement.split("<urn:x>", 2)[-1].strip().removesuffix(".").strip()
    return term.replace("\n\t", "\n").replace("\t", "  ")
