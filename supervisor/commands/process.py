"""Commands for a plugin's processes and wires."""

from ...common.errors import LumaError
from ...shm.channel import Message
from ..jack.ports import check_not_misspelt, wire_for
from ..slot.status import status_of
from .registry import COMMANDS, Access, Answer, Call, command
from .status_text import describe_rig, describe_status


@command("help [COMMAND]", Access.PLAY)
async def help_(call: Call, name: str = "") -> Answer:
    """List the commands."""
    shown = [COMMANDS[name]] if name in COMMANDS else [COMMANDS[key] for key in sorted(COMMANDS)]
    return Answer(
        [{"name": each.name, "usage": each.usage, "summary": each.summary} for each in shown],
        "\n".join(f"{each.usage}\n    {each.summary}" for each in shown),
    )


@command("status")
async def status(call: Call) -> Answer:
    """Show what is running."""
    if call.target:
        one = status_of(call.target) | call.rig.status()
        return Answer(one, "\n".join([describe_status(one), *describe_rig(one)]))
    rig = call.rig.status()
    every = [status_of(slot) | rig for slot in call.rig.slots.values()]
    return Answer(every, "\n".join([*map(describe_status, every), *describe_rig(rig)]))


@command("ui show|hide|panel")
async def ui(call: Call, action: str) -> None:
    """Open or close the plugin's window, or open the generic panel in its place."""
    window = call.slot.window
    if action == "hide":
        await window.hide()
    elif action in ("show", "panel"):
        await window.show(panel=action == "panel")
    else:
        raise LumaError(f"Usage: {COMMANDS['ui'].usage}")


@command("restart")
async def restart(call: Call) -> None:
    """Hand the sound over to a fresh instance, with the same state."""
    await call.slot.restart()


@command("connect OURS THEIRS")
async def connect(call: Call, ours: str, theirs: str) -> Answer:
    """Wire one of the plugin's ports, by symbol, to a JACK port, now or when that appears."""
    wire = wire_for(call.slot.name, call.slot.plugin, ours, theirs)
    check_not_misspelt(theirs, {name: slot.plugin for name, slot in call.rig.slots.items()})
    is_made = await call.rig.services.wiring.connect(wire)
    return Answer(is_made, "" if is_made else f"{theirs} will be wired when it can be.")


@command("disconnect OURS THEIRS")
async def disconnect(call: Call, ours: str, theirs: str) -> None:
    """Remove a wire for good."""
    wire = wire_for(call.slot.name, call.slot.plugin, ours, theirs)
    await call.rig.services.wiring.disconnect(wire)


@command("wires")
async def wires(call: Call) -> Answer:
    """List the wires that are kept through restarts."""
    slots = [call.target] if call.target else call.rig.slots.values()
    rows = call.rig.services.wiring.status(*(slot.group.public_name for slot in slots))
    return Answer(rows, "\n".join(map(_describe_wire, rows)))


def _describe_wire(row: Message) -> str:
    typed = f" (for {' -> '.join(row['wanted'])})" if "wanted" in row else ""
    return f"{row['from']} -> {row['to']}{typed}{'' if row['connected'] else ' (waiting)'}"


@command("stop")
async def stop(call: Call) -> Answer:
    """End the plugin that is addressed, or else the whole rig."""
    if call.target and len(call.rig.slots) > 1:
        await call.rig.remove(call.target)
        return Answer("one")
    await call.rig.stop()
    return Answer("all")


@command("quit")
async def quit_(call: Call) -> None:
    """End everything."""
    await call.rig.stop()


@command("twin start|stop")
async def twin(call: Call, action: str) -> Answer:
    """Start a copy of the plugin to attach a debugger to, and show its pid; or end it."""
    if action == "start":
        pid = await call.slot.start_twin()
        return Answer(pid, str(pid))
    if action != "stop":
        raise LumaError(f"Usage: {COMMANDS['twin'].usage}")
    await call.slot.twin.stop()
    return Answer()
