"""A plugin's settings, checked against its description before anything is started."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import msgspec

from ...common.errors import LumaError
from ...common.plugin import Plugin, Port, Preset, Scale
from ...common.plugin_format import PluginFormat
from ...common.units import parse_value
from ...shm.urids import Urids
from ..jack.graph import Wire
from ..system import paths
from .control_names import BY_ID, ControlNames, names_for
from .formats import Formats
from .keys import WHOLE_KEYBOARD, Keys, Zone, check_takes_keys, zone_of
from .mappings import bind
from .settings import Settings, Typed


class Plan(msgspec.Struct):
    name: str
    settings: Settings
    format: PluginFormat
    plugin: Plugin
    folder: Path
    """Where the relative paths in its settings start."""
    written: Settings | None = None
    """The settings as a rig file has them, before the command line overrode any."""
    file: Path | None = None
    """That rig file."""
    preset: Preset | None = None
    wires: list[Wire] = []


class SettingError(LumaError):
    def __init__(self, key: str, text: str) -> None:
        super().__init__(text)
        self.key = key


@contextlib.contextmanager
def _about(key: str) -> Iterator[None]:
    try:
        yield
    except LumaError as error:
        raise SettingError(key, str(error)) from error


def make_plan(formats: Formats, name: str | None, settings: Settings, folder: Path) -> Plan:
    with _about("uri"):
        format, plugin, named_preset = formats.find(settings.uri, folder)
    name = paths.default_name(plugin.name) if name is None else name
    paths.check_name(name)
    plan = Plan(name, settings, format, plugin, folder)
    if (preset := named_preset if settings.preset is None else settings.preset) is not None:
        with _about("preset"):
            plan.preset = format.find_preset(plugin, preset, folder)
            format.read_preset(plugin, plan.preset, Urids.create())
    for number, program in enumerate(settings.programs):
        with _about(f"programs[{number}]"):
            format.find_preset(plugin, program, folder)

    if settings.ui_uri is not None:
        with _about("ui_uri"):
            format.check_ui(plugin, settings.ui_uri)

    if settings.keys is not None:
        check_keys(plugin, settings.keys)
    names = names_for(format, plugin)
    for symbol, typed in settings.controls.items():
        check_control(names, symbol, typed, folder)
    for number, mapping in enumerate(settings.midi):
        # One by id may be for a control that the plugin adds only once it has its state.
        if not (mapping.control.startswith(BY_ID) and plan.preset):
            with _about(f"midi[{number}]"):
                bind(names, mapping)
    return plan


def check_keys(plugin: Plugin, keys: Keys | bool, base: Zone = WHOLE_KEYBOARD) -> Zone:
    with _about("keys"):
        check_takes_keys(plugin)
        return zone_of(keys, base)


def check_control(names: ControlNames, symbol: str, typed: Typed, folder: Path) -> None:
    with _about(f"controls.{symbol}"):
        control = names.find(symbol)
        if isinstance(control, Port) and control.per_sample_rate and control.is_input:
            # Its range is not known until JACK is.
            scale = control.scale
            parse_value(typed, Scale(unit=scale.unit, points=scale.points), control.symbol)
        else:
            names.parse(symbol, typed, folder)
