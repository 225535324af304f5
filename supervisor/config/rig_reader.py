"""Reads a rig file, and checks all of it before anything starts. See docs/rig-format.md."""

import contextlib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec.structs import replace

from ...common.conformance import DescriptionError, description_error_behind
from ...common.errors import LumaError, suggestion
from ...common.files import read_text
from ...shm.urids import Urids
from ..jack.graph import MAX_WIRES, Wire
from ..jack.names import is_midi_pattern
from ..jack.ports import (
    CLOCK_PORT,
    CONTROL_PORT,
    FEEDBACK_PORT,
    check_not_misspelt,
    check_port_name,
    port_is_input,
)
from ..system import paths
from . import settings
from .address import parse_address
from .chain import chain_wires
from .control_names import names_for
from .formats import Formats
from .keys import WHOLE_KEYBOARD, keys_for, zone_of
from .plan import Plan, SettingError, check_control, check_keys, make_plan
from .rig_plan import FORMAT_VERSION, MAX_FILE_BYTES, MAX_FOLDERS, MAX_PLUGINS, Cue, RigPlan, Scene
from .rig_settings import RigSettings, Tempo, bind_to_rig, find_scene, parse_metre
from .rig_values import UnknownKeyError, convert, plain_key

_Struct = TypeVar("_Struct", bound=msgspec.Struct)
_Table = dict[str, Any]


class _File(RigSettings, msgspec.Struct, frozen=True):
    version: int = FORMAT_VERSION
    name: str | None = None
    plugins: dict[str, _Table] = {}
    wires: Annotated[list[tuple[str, str]], msgspec.Meta(max_length=MAX_WIRES)] = []
    chain: list[str | list[str]] = []
    control_from: list[str] = []
    clock_to: list[str] = []
    feedback_to: list[str] = []
    server: settings.Server | None = None
    web: int | str | None = None
    folders: Annotated[list[str], msgspec.Meta(max_length=MAX_FOLDERS)] = []
    scenes: dict[str, _Table] = {}


class _Version(msgspec.Struct):
    version: int = FORMAT_VERSION


class _SceneKeys(msgspec.Struct):
    program: Annotated[int, msgspec.Meta(ge=0, le=settings.MAX_PROGRAMS - 1)] | None = None
    tempo: Tempo | None = None
    metre: str | None = None


def read_rig(formats: Formats, path: Path, overrides: Mapping[str, object]) -> RigPlan:
    """`overrides` are settings for every plugin, from the command line."""
    return _Reader(formats, path, overrides).read()


class _Reader:
    def __init__(self, formats: Formats, path: Path, overrides: Mapping[str, object]) -> None:
        self._formats = formats
        self._path = path
        self._folder = Path(os.path.abspath(path)).parent
        self._overrides = overrides
        self._problems: list[str] = []
        self._cause: DescriptionError | None = None
        self._plans: dict[str, Plan] = {}
        self._urids = Urids.create()

    def read(self) -> RigPlan:
        file = _File()
        with self._at(""):
            file = self._parse()
        self._raise_problems()
        for name, table in file.plugins.items():
            with self._at(f"plugins.{name}"):
                self._plans[name] = self._plan(name, table)
        self._raise_problems()

        rig = RigPlan(self._name(file), self._folder, list(self._plans.values()))
        rig.server, rig.file = file.server, self._path.resolve()
        rig.settings, rig.sends_clock = self._settings(file), bool(file.clock_to)
        if file.web is not None:
            with self._at("web"):
                rig.web = rig.written_web = str(parse_address(str(file.web), "It"))
        for number, text in enumerate(file.folders):
            with self._at(f"folders[{number}]"):
                rig.folders.append(self._listed_folder(text))
        for wire in dict.fromkeys(self._wires(file)):
            clients = {port.partition(":")[0] for port in wire}
            owners = [plan for plan in rig.plans if paths.jack_name(plan.name) in clients]
            for wires in [plan.wires for plan in owners] or [rig.other_wires]:
                wires.append(wire)
        for name, table in file.scenes.items():
            with self._at(f"scenes.{name}"):
                rig.scenes[name] = self._scene(name, table, rig.scenes)
        self._raise_problems()
        return rig

    @contextlib.contextmanager
    def _at(self, key: str) -> Iterator[None]:
        """Note an error under its key and go on, so that one run reports them all."""
        try:
            yield
        except LumaError as error:
            below = error.key if isinstance(error, SettingError) else ""
            place = f"{key}.{below}".strip(".").replace(".[", "[")
            self._problems.append(f"{self._path}: {place}: {error}" if place else str(error))
            self._cause = self._cause or description_error_behind(error)

    def _raise_problems(self) -> None:
        if self._problems:
            raise LumaError("\n".join(self._problems)) from self._cause

    def _parse(self) -> _File:
        text = re.sub(r"\r\n?", "\n", read_text(self._path, MAX_FILE_BYTES))
        try:
            table = tomllib.loads(text)
        except (ValueError, RecursionError):
            from .toml_repair import read_loosely

            table = read_loosely(text, str(self._path))
        # First, since a newer file may have keys that are unknown here.
        if (version := convert(_take(table, "version"), _Version).version) > FORMAT_VERSION:
            raise SettingError("version", f"{version} is for a newer luma-supervise. Upgrade.")
        file = _convert(table, _File)
        if not 1 <= len(file.plugins) <= MAX_PLUGINS:
            raise SettingError("plugins", f"A rig needs 1 to {MAX_PLUGINS} [plugins.NAME] tables.")
        return file

    def _name(self, file: _File) -> str:
        name = paths.default_name(self._path.stem) if file.name is None else file.name
        with self._at("name"):
            paths.check_name(name)
        while name in self._plans:
            name += "-rig"
        return name

    def _listed_folder(self, text: str) -> Path:
        """It need not exist: a drive that was left at home must not keep the rig from playing."""
        if not text or "\0" in text:
            raise LumaError('Name a folder, such as "~/amps".')
        return Path(os.path.abspath(self._folder / os.path.expanduser(text)))

    def _settings(self, file: _File) -> RigSettings:
        setlist, midi, metre = [], [], file.metre
        with self._at("metre"):
            metre = _plain_metre(metre)
        for number, name in enumerate(file.setlist):
            with self._at(f"setlist[{number}]"):
                setlist.append(find_scene(name, file.scenes))
        for number, mapping in enumerate(file.midi):
            with self._at(f"midi[{number}]"):
                bind_to_rig(mapping)
                scene = mapping.scene and find_scene(mapping.scene, file.scenes)
                midi.append(replace(mapping, scene=scene))
        own = RigSettings(*(getattr(file, key) for key in RigSettings.__struct_fields__))
        return replace(own, setlist=tuple(setlist), midi=tuple(midi), metre=metre)

    def _plan(self, name: str, table: _Table) -> Plan:
        own = _convert(_with_flat_controls(table), settings.Settings)
        plan = make_plan(self._formats, name, replace(own, **self._overrides), self._folder)
        plan.written, plan.file = own, self._path.resolve()
        return plan

    def _check_preset(self, plan: Plan, text: str) -> None:
        try:
            preset = plan.format.find_preset(plan.plugin, text, self._folder)
            plan.format.read_preset(plan.plugin, preset, self._urids)
        except LumaError as error:
            raise SettingError("preset", str(error)) from error

    def _wires(self, file: _File) -> list[Wire]:
        wires = []
        for number, (source, sink) in enumerate(file.wires):
            with self._at(f"wires[{number}]"):
                wires.append(self._wire(source, sink))
        for number, source in enumerate(file.control_from):
            with self._at(f"control_from[{number}]"):
                wires += [self._wire(source, f"{name}:{CONTROL_PORT}") for name in self._plans]
        for number, sink in enumerate(file.clock_to):
            with self._at(f"clock_to[{number}]"):
                wires.append(self._clock_wire(sink))
        for number, sink in enumerate(file.feedback_to):
            with self._at(f"feedback_to[{number}]"):
                wires += [self._wire(f"{name}:{FEEDBACK_PORT}", sink) for name in self._plans]

        plugins = {name: plan.plugin for name, plan in self._plans.items()}
        single = [link for link in file.chain if isinstance(link, str)]
        with self._at("chain"):
            if single and len(single) != len(file.chain):
                raise LumaError("Write one list of names, or a list of such lists.")
            for links in [single] if single else file.chain:
                wires += [self._wire(*wire) for wire in chain_wires(links, plugins)]
        return wires

    def _wire(self, source: str, sink: str) -> Wire:
        (source, is_midi), (sink, takes_midi) = self._end(source, False), self._end(sink, True)
        if None not in (is_midi, takes_midi) and is_midi != takes_midi:
            raise LumaError(f"One of {source} and {sink} is MIDI, and the other is audio.")
        return source, sink

    def _clock_wire(self, sink: str) -> Wire:
        sink, takes_midi = self._end(sink, True)
        if takes_midi is False or sink.endswith(f":{CONTROL_PORT}"):
            raise LumaError(f"{sink} has no use for MIDI clock. Name a device's MIDI input.")
        return f"{paths.jack_name(next(iter(self._plans)))}:{CLOCK_PORT}", sink

    def _end(self, port: str, is_input: bool) -> tuple[str, bool | None]:
        """The port's name in JACK and, if that is known, whether it is for MIDI."""
        client, _, symbol = port.partition(":")
        if (plan := self._plans.get(client)) is None:
            check_port_name(port)
            check_not_misspelt(port, {name: plan.plugin for name, plan in self._plans.items()})
            return port, True if is_midi_pattern(port) else None
        if port_is_input(plan.plugin, symbol) != is_input:
            kind = "an output" if is_input else "an input"
            raise LumaError(f"{port} is {kind}. A wire is [output, input].")
        is_audio = any(each.symbol == symbol and not each.midi for each in plan.plugin.ports)
        return f"{paths.jack_name(client)}:{symbol}", not is_audio

    def _scene(self, name: str, table: _Table, others: Mapping[str, Scene]) -> Scene:
        own = convert(_take(table, *_SceneKeys.__struct_fields__), _SceneKeys)
        program = own.program
        for other in others.values():
            if program is not None and other.program == program:
                raise SettingError("program", f"The scene '{other.name}' has {program} already.")
        scene = Scene(name, program, {}, own.tempo)
        with self._at(f"scenes.{name}.metre"):
            scene.metre = None if own.metre is None else _plain_metre(own.metre)
        for plugin, cue in table.items():
            with self._at(f"scenes.{name}.{plugin}"):
                scene.cues[plugin] = self._cue(plugin, cue)
        return scene

    def _cue(self, name: str, table: object) -> Cue:
        if name not in self._plans:
            hint = suggestion(name, [*self._plans, *_SceneKeys.__struct_fields__])
            if not hint and not isinstance(table, dict):
                hint = (
                    f" Begin each key of a scene with one, as in {next(iter(self._plans))}.{name}."
                )
            raise LumaError(
                f"The rig has no such plugin.{hint or ' A name with a dot needs quotes.'}"
            )
        if not isinstance(table, dict):
            raise LumaError(f'Expected a table, such as {name}.preset = "Clean".')
        plugin = self._plans[name].plugin
        cue = _convert(_with_flat_controls(table), Cue)
        if cue.preset is not None:
            self._check_preset(self._plans[name], cue.preset)
        names = names_for(self._plans[name].format, plugin)
        for symbol, typed in cue.controls.items():
            check_control(names, symbol, typed, self._folder)
        if cue.keys is not None:
            own = self._plans[name].settings.keys
            base = WHOLE_KEYBOARD if own is None else zone_of(own)
            cue = replace(cue, keys=keys_for(check_keys(plugin, cue.keys, base)))
        return cue


def _plain_metre(typed: str) -> str:
    return "{}/{}".format(*parse_metre(typed))


def _take(table: _Table, *keys: str) -> _Table:
    """Remove keys in any spelling, unless they name a table."""
    found = [key for key in table if plain_key(key) in keys and not isinstance(table[key], dict)]
    return {each: table.pop(each) for each in found}


def _with_flat_controls(table: _Table) -> _Table:
    """TOML reads the key host.mix as a table named host."""
    for key, controls in table.items():
        if plain_key(key) == "controls" and isinstance(controls, dict):
            while name := next((n for n in controls if isinstance(controls[n], dict)), None):
                controls |= {f"{name}.{part}": each for part, each in controls.pop(name).items()}
    return table


def _convert(table: _Table, kind: type[_Struct]) -> _Struct:
    try:
        return convert(table, kind)
    except UnknownKeyError as error:
        key = plain_key(error.key)
        if kind is not _File and key in _File.__struct_fields__ and key not in ("volume", "mute"):
            hint = "It belongs at the top of the file, above the first [table]."
            raise SettingError(error.key, f"There is no such key here. {hint}") from error
        raise
