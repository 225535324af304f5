"""From the command line's options to a rig that plays."""

import asyncio
import resource
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..lv2.catalog import Catalog
from ..lv2.errors import LumaError
from ..shm.child import welcome_debuggers
from . import places
from .debugging.tools import command_of, gdb_command
from .doors import Door
from .doors.console import Console, has_terminal
from .plan import make_plan, wire_for
from .rig import Rig
from .rigs.model import RigPlan
from .services import Services
from .settings import RunOptions, Settings
from .target import is_rig_file
from .terminal import Terminal

_SETTINGS = ("ui_uri", "on_failure", "hang_timeout", "checkpoint_interval", "tail")


def launch(plugin: str, options: dict[str, Any]) -> None:
    catalog = Catalog()
    shared = {key: options[key] for key in RunOptions.__struct_fields__ if key in options}
    run_options = RunOptions(overrides=_overrides(options), **shared)
    _check_tools(run_options)
    welcome_debuggers()
    _allow_many_descriptors()
    read = _read_rig if is_rig_file(plugin) else _rig_of_one
    plan = read(catalog, plugin, options, run_options.overrides)
    if options["check"]:
        print(f"{len(plan.plans)} plugins and {len(plan.scenes)} scenes: no fault found.")
        return

    async def play() -> None:
        rig = Rig(plan, Services(run_options, catalog, terminal))
        await rig.run(_open_doors(rig, options))

    terminal = Terminal()
    try:
        asyncio.run(play())
    finally:
        terminal.close()


def _allow_many_descriptors() -> None:
    """Each plugin takes some twenty, and the usual limit is a thousand."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 8192)), hard))


def _check_tools(options: RunOptions) -> None:
    if options.gdb:
        gdb_command(0)
    for wrapper in filter(None, (options.wrap, options.wrap_ui)):
        command_of(wrapper, "--wrap")
    if options.gdb and (options.wrap if options.gdb == "dsp" else options.wrap_ui):
        raise LumaError("A process can be under gdb or be wrapped, but not both.")


def _overrides(options: dict[str, Any]) -> dict[str, Any]:
    """The settings that the command line has given. They win over a rig file's."""
    given = {key: options[key] for key in _SETTINGS if options[key] is not None}
    for flag, choice in (("panel", "panel"), ("ui_in_process", "in-process")):
        if options[flag]:
            given["ui"] = choice
    return given | {key: False for key in ("ui", "spare") if options[f"no_{key}"]}


def _rig_of_one(
    catalog: Catalog, plugin: str, options: dict[str, Any], overrides: dict[str, Any]
) -> RigPlan:
    settings = Settings(plugin, options["preset"], dict(options["controls"]), **overrides)
    plan = make_plan(catalog, options["name"], settings, Path.cwd())
    plan.wires = [wire_for(plan.name, plan.plugin, *pair) for pair in options["connect"]]
    return RigPlan(plan.name, plan.folder, [plan])


def _read_rig(
    catalog: Catalog, path: str, options: dict[str, Any], overrides: dict[str, Any]
) -> RigPlan:
    from .rigs.reader import read_rig

    if any(options[key] for key in ("preset", "controls", "connect", "ui_uri")):
        raise LumaError("-c, --preset, --connect and -U are for one plugin. Put them in the file.")
    plan = read_rig(catalog, Path(path), overrides)
    if (name := options["name"]) is not None:
        places.check_name(name)
        if name in (each.name for each in plan.plans):
            raise LumaError(f"'{name}' is a plugin of this rig. Give the rig another name.")
        plan.name = name
    return plan


def _open_doors(rig: Rig, options: dict[str, Any]) -> Iterator[Door]:
    if options["fifo"]:
        from .doors.fifo import Fifo

        yield Fifo(rig, Path(options["fifo"]))
    if options["osc"]:
        from .doors.osc import Osc

        yield Osc(rig, options["osc"])
    # gdb needs the terminal for itself.
    if has_terminal() and not rig.services.options.gdb:
        yield Console(rig)
