"""The traffic between a UI and its plugin, as text for the plugin's author."""

import struct
import textwrap

from ..common.plugin import Port
from ..common.units import shortest
from ..shm.urids import Urids
from .quirks.sratom import turtle_without_statement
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
        text += "\n" + textwrap.indent(turtle_without_statement(urids, type_urid, atom[8:]), "    ")
    for prefix, namespace in _PREFIXES.items():
        head, *rest = text.split("<" + namespace)
        text = head + "".join(f"{prefix}:{part.replace('>', '', 1)}" for part in rest)
    return text.rstrip()
