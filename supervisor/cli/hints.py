"""Some things to break, for a first run."""

import asyncio
import os
import shlex
import sys
from typing import TYPE_CHECKING

from ..system.text import table

if TYPE_CHECKING:
    from ..rig.rig import Rig

_SPARE_PATIENCE_SECONDS = 5


async def hints(rig: "Rig") -> str:
    deadline = asyncio.get_running_loop().time() + _SPARE_PATIENCE_SECONDS
    while asyncio.get_running_loop().time() < deadline and any(
        slot.settings.spare and not slot.handover.spare for slot in rig.slots.values()
    ):
        await asyncio.sleep(0.1)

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
