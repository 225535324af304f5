"""From the command line's options to a rig that plays."""

import asyncio
from pathlib import Path
from typing import Any

from ..lv2.catalog import Catalog
from .plan import make_plan, wire_for
from .rig import Rig
from .services import Services
from .settings import RunOptions, Settings
from .terminal import Terminal


def launch(plugin: str, options: dict[str, Any]) -> None:
    catalog = Catalog()
    settings = Settings(plugin, options["preset"], dict(options["controls"]), **_overrides(options))
    plan = make_plan(catalog, options["name"], settings, Path.cwd())
    plan.wires = [wire_for(plan.name, plan.plugin, *pair) for pair in options["connect"]]
    run_options = RunOptions(
        **{key: options[key] for key in RunOptions.__struct_fields__ if key in options}
    )

    async def play() -> None:
        await Rig(plan.name, Services(run_options, catalog, terminal)).run([plan])

    terminal = Terminal()
    try:
        asyncio.run(play())
    finally:
        terminal.close()


def _overrides(options: dict[str, Any]) -> dict[str, Any]:
    """The settings that the command line has given. They win over a rig file's."""
    keys = ("ui_uri", "on_failure", "hang_timeout", "checkpoint_interval")
    given = {key: options[key] for key in keys if options[key] is not None}
    for flag, choice in (("panel", "panel"), ("ui_in_process", "in-process")):
        if options[flag]:
            given["ui"] = choice
    return given | {key: False for key in ("ui", "spare") if options[f"no_{key}"]}
