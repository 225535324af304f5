"""A plugin's settings, checked against its description before anything is started."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ...common.errors import LumaError
from ...common.plugin import Plugin, Port, Preset, Scale
from ...common.units import parse_value
from ...lv2.catalog import Catalog
from ...lv2.describe import describe
from ...lv2.state_reader import read_preset
from ...lv2.support import check_supported
from ...lv2.ui_choice import check_ui_uri
from ...shm.urids import Urids
from ..jack.patchbay import Wire
from ..system import paths
from .control_names import ControlNames
from .mappings import bind
from .presets import find_preset
from .settings import Settings, Typed
from .target import resolve


@dataclass
class Plan:
    name: str
    settings: Settings
    plugin: Plugin
    folder: Path
    """Where the relative paths in its settings start."""
    written: Settings | None = None
    """The settings as a rig file has them, before the command line overrode any."""
    preset: Preset | None = None
    wires: list[Wire] = field(default_factory=list)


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


def make_plan(catalog: Catalog, name: str | None, settings: Settings, folder: Path) -> Plan:
    with _about("uri"):
        target = resolve(catalog, settings.uri, folder)
        plugin = describe(catalog, target.uri)
        check_supported(plugin)
    name = paths.default_name(plugin.name) if name is None else name
    paths.check_name(name)
    plan = Plan(name, settings, plugin, folder)
    if (preset := target.preset if settings.preset is None else settings.preset) is not None:
        with _about("preset"):
            plan.preset = find_preset(catalog, plugin, preset, folder)
            read_preset(plan.preset, plugin, Urids.create())
    for number, program in enumerate(settings.programs):
        with _about(f"programs[{number}]"):
            find_preset(catalog, plugin, program, folder)

    if settings.ui_uri is not None:
        with _about("ui_uri"):
            check_ui_uri(plugin, settings.ui_uri)

    names = ControlNames(plugin)
    for symbol, typed in settings.controls.items():
        check_control(names, symbol, typed, folder)
    for number, mapping in enumerate(settings.midi):
        with _about(f"midi[{number}]"):
            bind(names, mapping)
    return plan


def check_control(names: ControlNames, symbol: str, typed: Typed, folder: Path) -> None:
    with _about(f"controls.{symbol}"):
        control = names.find(symbol)
        if isinstance(control, Port) and control.per_sample_rate and control.is_input:
            # Its range is not known until JACK is.
            scale = control.scale
            parse_value(typed, Scale(unit=scale.unit, points=scale.points), control.symbol)
        else:
            names.parse(symbol, typed, folder)
