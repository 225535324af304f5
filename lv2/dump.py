"""The traffic between a UI and its plugin, as text for the plugin's author."""

import os
import struct
import textwrap

from ..common.plugin import Port
from ..common.units import shortest
from ..shm.urids import Urids
from ._lilv import ffi, lib
from .uris import ATOM, MIDI, PATCH, RDF, TIME, XSD

TO_DSP = "UI -> DSP"
TO_UI = "DSP -> UI"

_MOST_BYTES_SHOWN = 4096
_PREFIXES = {"atom": ATOM, "midi": MIDI, "patch": PATCH, "rdf": RDF, "time": TIME, "xsd": XSD}


def describe_control(direction: str, port: Port, value: float) -> str:
    return f"{direction} {port.symbol} = {shortest(value)}"


def describe_atom(direction: str, port: Port, atom: bytes, urids: Urids) -> str:
    size, type_urid = struct.unpack_from("=II", atom)
    text = f"{direction} {port.symbol}: <{urids.unmap(type_urid) or type_urid}>, {size} bytes"
    if size <= _MOST_BYTES_SHOWN and urids.unmap(type_urid):
        text += "\n" + textwrap.indent(_turtle(urids, type_urid, atom[8:]), "    ")
    for prefix, namespace in _PREFIXES.items():
        head, *rest = text.split("<" + namespace)
        text = head + "".join(f"{prefix}:{part.replace('>', '', 1)}" for part in rest)
    return text.rstrip()


def _turtle(urids: Urids, type_urid: int, body: bytes) -> str:
    """sratom writes only whole statements, so cut the object out of one."""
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
