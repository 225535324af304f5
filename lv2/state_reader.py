"""Reads presets and saved states, whole or not at all."""

import os
from pathlib import Path

from ..common.errors import LumaError
from ..common.plugin import Plugin, Preset
from ..common.state import Properties, Property, State
from ..shm.urids import Urids
from .graph import Graph, text_of
from .quirks.lilv import number_of_any_datatype
from .turtle_atoms import read_atom
from .turtle_checks import place_of_port, refuse_stray_ports
from .uris import ATOM, LV2, PRESETS, RDF, RDFS, STATE


def find_saved_state(path: Path) -> tuple[Preset, list[str]]:
    """The state in a folder or Turtle file, and the plugins that it is for."""
    path = Path(os.path.abspath(path))
    file = path
    if path.is_dir():
        candidates = [path / "state.ttl", path / "manifest.ttl"]
        file = next(filter(Path.exists, candidates), path)
        if file == path:
            raise LumaError(f"{path} holds no LV2 state: it has no state.ttl or manifest.ttl.")
    with Graph() as graph:
        graph.read(file)
        presets = graph.subjects(RDF + "type", PRESETS + "Preset")
        if len(presets) != 1:
            many = f"holds {len(presets)} presets. Name one by its label or URI"
            raise LumaError(f"{file} {many if presets else 'is not an LV2 state or preset'}.")
        files = [file, *graph.files_about(presets[0])]
        for each in files:
            graph.read(each)
        label = graph.texts(presets[0], RDFS + "label") or [path.name]
        preset = Preset(text_of(presets[0]), label[0], tuple(map(str, files)))
        return preset, graph.texts(presets[0], LV2 + "appliesTo")


def read_preset(preset: Preset, plugin: Plugin, urids: Urids) -> State:
    source = preset.files[-1]
    with Graph() as graph:
        for file in preset.files:
            graph.read(Path(file))
        owners = graph.texts(preset.uri, LV2 + "appliesTo")
        if plugin.uri not in owners:
            owner = owners[0] if owners else "no plugin that it names"
            raise LumaError(f"{source} is for {owner}, not for {plugin.uri}.")
        refuse_stray_ports(graph, PRESETS + "value")
        controls = _controls(graph, preset.uri)
        properties = _properties(graph, preset.uri, urids, source)

    # Triggers, and the ports that the host drives, are in no saved state.
    inputs = plugin.ports_of("control", is_input=True)
    has_settings = any(not (port.designation or port.scale.trigger) for port in inputs)
    if has_settings and not controls and not properties.items:
        raise LumaError(f"{source} holds no settings for '{preset.label}'. Was it cut short?")
    for path in _files_named(properties, urids):
        if not os.path.exists(path):
            raise LumaError(
                f"'{preset.label}' needs {os.path.realpath(path)}, which is missing. "
                f"Put it back, or correct {source}."
            )
    return State(controls, properties, preset.label)


def read_default_state(plugin: Plugin, urids: Urids) -> Properties:
    """What state:loadDefaultState asks us to restore first."""
    if not plugin.has_default_state:
        return Properties()
    with Graph() as graph:
        for file in map(Path, plugin.data_files):
            if file.suffix == ".ttl":
                graph.read(file, errors="replace")
        return _properties(graph, plugin.uri, urids, plugin.data_files[0])


def _files_named(properties: Properties, urids: Urids) -> list[Path]:
    path_type = urids.map(ATOM + "Path")
    names = [item.body.partition(b"\0")[0] for item in properties.items if item.type == path_type]
    return [Path(properties.folder, os.fsdecode(name)) for name in names if name]


def _controls(graph: Graph, subject: str) -> dict[str, float]:
    controls = {}
    for port in graph.objects(subject, LV2 + "port"):
        symbols = graph.texts(port, LV2 + "symbol")
        values = graph.texts(port, PRESETS + "value") or graph.texts(port, LV2 + "default")
        if symbols and values:
            numbers = set(map(number_of_any_datatype, values))
            # 0,5 is valid Turtle for two values.
            if (number := numbers.pop()) is None or numbers:
                place, text = place_of_port(graph, port), ",".join(values)
                raise LumaError(f"{place}: {symbols[0]} is '{text}', which is no number.")
            controls[symbols[0]] = number
    return controls


def _properties(graph: Graph, subject: str, urids: Urids, source: str) -> Properties:
    items = []
    for state in graph.objects(subject, STATE + "state"):
        for _, key, value in graph.triples(state, None, None):
            try:
                items.append(Property(urids.map(text_of(key)), *read_atom(graph, value, urids)))
            except LumaError as error:
                raise LumaError(f"{source}: {text_of(key)}: {error}.") from error
    return Properties(tuple(items), os.path.dirname(source))
