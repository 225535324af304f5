"""Some things to break, for a first run."""

import asyncio
import os
import shlex
import sys
from functools import partial

from ..rig.rig import Rig
from ..slot.plugin_slot import PluginSlot
from ..system.text import table

_SPARE_PATIENCE_SECONDS = 5


async def hints(rig: Rig) -> str:
    waits = [
        slot.group.changes.until(partial(_has_spare, slot), _SPARE_PATIENCE_SECONDS)
        for slot in rig.slots.values()
    ]
    await asyncio.gather(*waits)

    rows = []
    for name, slot in rig.slots.items():
        if player := slot.group.player:
            rows.append([f"kill -SEGV {player.pid}", f"# crash {name}"])
        if slot.window.pid:
            rows.append([f"kill -KILL {slot.window.pid}", f"# kill the window of {name}"])
    command = shlex.quote(os.path.abspath(sys.argv[0]))
    rows.append([f"kill -KILL {os.getpid()}", "# kill the supervisor; run it again to adopt"])
    return (
        f"\nTry these in another terminal, and keep listening:\n{table(rows, '  ')}\n"
        f"To see the new pids: {command} status\n"
    )


def _has_spare(slot: PluginSlot) -> bool:
    if slot.mirror:
        return bool(slot.mirror.status()["ready"])
    return bool(slot.group.handover.spare) or not slot.plan.settings.spare
