"""Writes standard LV2 state bundles.

lilv's writer overwrites in place, rounds floats to eight decimals and can delete the user's
files, so the Turtle is written here and only the complex atoms are left to sratom.
"""

import math
import os
import re
from pathlib import Path

from ..shm.urids import Urids
from ._lilv import ffi, lib
from .atoms import VALUE_TYPES, decode_value
from .errors import LumaError
from .files import escape_path, file_uri, path_of, write_atomically
from .graph import Graph, text_of
from .state import Property, State
from .units import shortest
from .uris import ATOM, LV2, PRESETS, RDF, RDFS, STATE, XSD

_PREFIXES = "".join(
    f"@prefix {prefix}: <{uri}> .\n"
    for prefix, uri in {
        "lv2": LV2,
        "pset": PRESETS,
        "rdfs": RDFS,
        "state": STATE,
        "xsd": XSD,
    }.items()
)
_XSD_TYPES = {"float": "float", "double": "double", "int": "int", "long": "long"}


def check_destination(folder: Path, file_name: str, plugin_uri: str) -> None:
    """Refuse a folder in which saving would overwrite anything but a state of this plugin."""
    manifest, file = folder / "manifest.ttl", folder / file_name
    if folder.exists() and not folder.is_dir():
        raise LumaError(f"{folder} is a file. Name a folder to save into.")
    for existing in filter(Path.exists, (manifest, file)):
        with Graph() as graph:
            try:
                graph.read(existing)
            except LumaError as error:
                raise LumaError(f"{error} Move it away, or save into another folder.") from error
            described = {path_of(text_of(each)) for each in graph.subjects(RDF + "type", None)}
            owners = {text_of(row[2]) for row in graph.triples(None, LV2 + "appliesTo", None)}
        if owners != {plugin_uri} or (existing == manifest and described != {str(file)}):
            raise LumaError(
                f"{existing} belongs to something other than a state of this plugin. "
                "Save into another folder."
            )


def write_state(folder: Path, file_name: str, state: State, plugin_uri: str, urids: Urids) -> None:
    """Replacing the state file is the one step that changes what the folder means."""
    about = f"\ta pset:Preset ;\n\tlv2:appliesTo {_iri(plugin_uri)}"
    statements = [about]
    if state.label:
        statements.append(f"\trdfs:label {_quoted(state.label)}")
    statements += [
        f"\tlv2:port [ lv2:symbol {_quoted(symbol)} ; pset:value {_decimal(value)} ]"
        for symbol, value in state.controls.items()
    ]
    if state.properties.items:
        lines = [_statement(item, folder, urids) for item in state.properties.items]
        statements.append("\tstate:state [\n" + " ;\n".join(lines) + "\n\t]")
    text = f"{_PREFIXES}\n<>\n" + " ;\n".join(statements) + " .\n"
    write_atomically(folder / file_name, os.fsencode(text))

    name = f"<{escape_path(file_name)}>"
    manifest = f"{_PREFIXES}\n{name}\n{about} ;\n\trdfs:seeAlso {name} .\n"
    write_atomically(folder / "manifest.ttl", os.fsencode(manifest))


def _statement(item: Property, folder: Path, urids: Urids) -> str:
    key, type_uri = urids.unmap(item.key), urids.unmap(item.type)
    if not key or not type_uri:
        raise LumaError("The plugin saved a property whose key or type it never mapped.")
    kind = VALUE_TYPES.get(type_uri)
    value = decode_value(urids, item.type, item.body)
    if kind == "path" and value:
        path = Path(folder, str(value))
        inside = path.is_relative_to(folder)
        term = f"<{escape_path(path.relative_to(folder)) if inside else file_uri(path)}>"
    elif kind == "path":
        term = f'""^^<{ATOM}Path>'
    elif kind == "string":
        term = _quoted(str(value))
    elif kind in _XSD_TYPES and isinstance(value, int | float) and math.isfinite(value):
        term = f'"{value!r}"^^xsd:{_XSD_TYPES[kind]}'
    else:
        term = _by_sratom(item, urids)
    return f"\t\t{_iri(key)} {term}"


def _by_sratom(item: Property, urids: Urids) -> str:
    """sratom writes only whole statements, so cut the object out of one."""
    name = ffi.new("uint8_t[]", b"urn:x")
    node = ffi.new("SerdNode*", lib.serd_node_from_string(lib.SERD_URI, name))
    sratom = lib.sratom_new(urids.map_feature)
    text = lib.sratom_to_turtle(
        sratom, urids.unmap_feature, b"urn:base", node, node, item.type, len(item.body), item.body
    )
    lib.sratom_free(sratom)
    statement = os.fsdecode(ffi.string(text)) if text else ""
    lib.free(text)
    term = statement.split("<urn:x>", 2)[-1].strip().removesuffix(".").strip()
    if not term:
        raise LumaError(f"The plugin's property {urids.unmap(item.key)} cannot be written.")
    return term


def _decimal(value: float) -> str:
    text = repr(shortest(float(value)))
    return text.replace("e", ".0e") if "." not in text else text


def _iri(uri: str) -> str:
    return "<" + re.sub(r'[\x00-\x20<>"{}|^`\\]', lambda bad: f"%{ord(bad[0]):02X}", uri) + ">"


def _quoted(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    return '"' + re.sub(r"[\x00-\x1f]", lambda bad: f"\\u{ord(bad[0]):04X}", escaped) + '"'
