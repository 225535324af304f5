"""Commands for the rig as a whole."""

import asyncio
import os
from pathlib import Path

from ...common.errors import LumaError, suggestion
from ..config.plan import make_plan
from ..config.settings import Settings, Typed
from .registry import Access, Answer, Call, command


@command("plugins", Access.PLAY)
async def plugins(call: Call) -> Answer:
    """List the rig's plugins."""
    uris = {name: slot.plugin.uri for name, slot in call.rig.slots.items()}
    return Answer(uris, "\n".join(f"{name}\t{uri}" for name, uri in uris.items()))


@command("add NAME PLUGIN [SYMBOL=VALUE...]")
async def add(call: Call, name: str, plugin: str, *pairs: str) -> None:
    """Start another plugin while the rest play."""
    if bad := [pair for pair in pairs if "=" not in pair]:
        raise LumaError(f"'{bad[0]}' should be SYMBOL=VALUE. Quote a plugin name that has spaces.")
    controls: dict[str, Typed] = {pair.partition("=")[0]: pair.partition("=")[2] for pair in pairs}
    call.rig.formats.refresh()
    settings = Settings(plugin, controls=controls, **call.rig.services.options.overrides)
    # To find a CLAP plugin may take a scan, which the others' recovery must not wait for.
    plan = await asyncio.to_thread(make_plan, call.rig.formats, name, settings, call.folder)
    await call.rig.add(plan)


@command("remove NAME")
async def remove(call: Call, name: str) -> None:
    """End one plugin, and forget its wires."""
    slots = call.rig.slots
    if name not in slots:
        raise LumaError(f"The rig has no plugin '{name}'.{suggestion(name, slots)}")
    if len(slots) == 1:
        raise LumaError(f"'{name}' is the last plugin. Use `stop`.")
    await call.rig.remove(slots[name])


@command("rig save [FILE]")
async def rig(call: Call, action: str, *words: str) -> Answer:
    """Write what is running as a rig file, by default its own, with the states beside it."""
    from ..rig.writer import save_rig

    if action != "save":
        raise LumaError("Usage: rig save [FILE]")
    named = Path(os.path.abspath(call.folder / os.path.expanduser(" ".join(words))))
    path = named if words else call.rig.plan.saved_in
    await save_rig(call.rig, path)
    states = path.with_suffix(".states")
    beside = f"\nIt needs the folder {states.name} beside it. Copy the two together."
    return Answer(str(path), f"Saved in {path}{beside * states.exists()}")
