"""From the command line's options to the plan of a rig."""

import sys
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from ...common.errors import LumaError
from ...shm.channel import encode
from ...shm.child import welcome_debuggers
from ..config.address import parse_address
from ..config.formats import Formats
from ..config.plan import make_plan
from ..config.rig_plan import RigPlan
from ..config.rig_settings import parse_tempo
from ..config.settings import RunOptions, Settings
from ..jack import probe
from ..jack.ports import wire_for
from ..system import paths, spawn
from ..system.debug_tools import command_of, gdb_command

_SETTINGS = (
    "ui_uri",
    "mirror",
    "on_failure",
    "hang_timeout",
    "ceiling",
    "checkpoint_interval",
    "tail",
)


def launch(plugin: str, options: dict[str, Any]) -> None:
    """Options that were not given may be left out."""
    sys.modules.setdefault("ssl", None)  # type: ignore[arg-type]  # asyncio can do without it.
    formats = Formats()
    shared = {key: options[key] for key in RunOptions.__struct_fields__ if key in options}
    run_options = RunOptions(overrides=_overrides(options), **shared)
    _check_tools(run_options)
    welcome_debuggers()
    read = _read_rig if plugin.casefold().endswith(".toml") else _rig_of_one
    plan = read(formats, plugin, options, run_options.overrides)
    if options.get("tempo") is not None:
        plan.settings = replace(plan.settings, tempo=parse_tempo(options["tempo"]))
    if options.get("web") is not None:
        plan.web = None if options["web"] == "off" else str(parse_address(options["web"], "--web"))
    if options.get("check"):
        plugins, scenes = _counted(len(plan.plans), "plugin"), _counted(len(plan.scenes), "scene")
        print(f"{plugins} and {scenes}: no fault found.")
        if not plan.file:
            print(
                "Nothing was run. To test the plugin, use `luma-supervise check`.", file=sys.stderr
            )
        return

    run_options = replace(run_options, server=run_options.server or plan.server)
    if run_options.server == "pipewire" and not probe.has_pipewire_layer():
        raise LumaError("PipeWire's JACK layer is not installed. Install pipewire-jack.")

    # Joining JACK takes some cycles, which can pass while the event loop is imported.
    join = {"id": 0, "op": "join", "client": paths.jack_name(plan.plans[0].name)}
    is_guessed_server = (found := probe.find_server()) and run_options.server in (None, found)
    if is_guessed_server and not any(paths.runtime_folder(plan.plans[0].name).glob("*.sock")):
        spawn.tell_early(spawn.DSP, encode(join))
        if plan.other_wires or any(each.wires for each in plan.plans):
            spawn.tell_early(spawn.WIRES, encode({"id": 0, "op": "open"}))
    formats.free_memory()
    from .play import play

    play(plan, run_options, formats)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _check_tools(options: RunOptions) -> None:
    if options.gdb:
        gdb_command(0)
    for flag, wrapper in (("--wrap", options.wrap), ("--wrap-ui", options.wrap_ui)):
        if wrapper:
            command_of(wrapper, flag)
    if options.gdb and (options.wrap if options.gdb == "dsp" else options.wrap_ui):
        raise LumaError("A process can be under gdb or be wrapped, but not both.")


def _overrides(options: dict[str, Any]) -> dict[str, Any]:
    """The settings that the command line has given. They win over a rig file's."""
    given = {key: options[key] for key in _SETTINGS if options.get(key) is not None}
    for flag, choice in (("panel", "panel"), ("ui_in_process", "in-process")):
        if options.get(flag):
            given["ui"] = choice
    return given | {key: False for key in ("ui", "spare") if options.get(f"no_{key}")}


def _rig_of_one(
    formats: Formats, plugin: str, options: dict[str, Any], overrides: dict[str, Any]
) -> RigPlan:
    controls, wires = dict(options.get("controls", ())), options.get("connect", ())
    settings = Settings(plugin, options.get("preset"), controls, **overrides)
    plan = make_plan(formats, options.get("name"), settings, Path.cwd())
    plan.wires = [wire_for(plan.name, plan.plugin, *pair) for pair in wires]
    return RigPlan(plan.name, plan.folder, [plan])


def _read_rig(
    formats: Formats, path: str, options: dict[str, Any], overrides: dict[str, Any]
) -> RigPlan:
    from ..config.rig_reader import read_rig

    if any(options.get(key) for key in ("preset", "controls", "connect", "ui_uri")):
        raise LumaError("-c, --preset, --connect and -U are for one plugin. Put them in the file.")
    plan = read_rig(formats, Path(path), overrides)
    if (name := options.get("name")) is not None:
        paths.check_name(name)
        if name in (each.name for each in plan.plans):
            raise LumaError(f"'{name}' is a plugin of this rig. Give the rig another name.")
        plan.name = name
    return plan
