"""Writes standard LV2 state bundles.

lilv's writer overwrites in place, rounds floats to eight decimals and can delete the user's
files, so the Turtle is written here.
"""

import os
from pathlib import Path

from ..common.errors import LumaError
from ..common.files import escape_path, path_of, write_atomically
from ..common.state import Property, State
from ..common.units import shortest
from ..shm.urids import Urids
from .graph import Graph, text_of
from .turtle_atoms import iri, quoted, write_atom
from .uris import LV2, PRESETS, RDF, RDFS, STATE, XSD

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
    about = f"\ta pset:Preset ;\n\tlv2:appliesTo {iri(plugin_uri)}"
    statements = [about]
    if state.label:
        statements.append(f"\trdfs:label {quoted(state.label)}")
    statements += [
        f"\tlv2:port [ lv2:symbol {quoted(symbol)} ; pset:value {_decimal(value)} ]"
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
    key = urids.unmap(item.key)
    if not key:
        raise LumaError("The plugin saved a property whose key it never mapped.")
    try:
        return f"\t\t{iri(key)} {write_atom((item.type, item.body), urids, folder)}"
    except LumaError as error:
        raise LumaError(f"Nothing was saved: {key}: {error}.") from error


def _decimal(value: float) -> str:
    text = repr(shortest(float(value)))
    return text.replace("e", ".0e") if "." not in text else text
