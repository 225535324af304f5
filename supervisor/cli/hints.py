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
        host.settings.spare and not host.stage.heir for host in rig.hosts.values()
    ):
        await asyncio.sleep(0.1)

    rows = []
    for name, host in rig.hosts.items():
        if player := host.crew.player:
            rows.append([f"kill -SEGV {player.pid}", f"# crash {name}"])
        if host.window.pid:
            rows.append([f"kill -KILL {host.window.pid}", f"# kill the window of {name}"])
    command = shlex.quote(os.path.abspath(sys.argv[0]))
    rows.append([f"kill -KILL {os.getpid()}", "# kill the supervisor; run it again to adopt"])
    return (
        f"\nTry these in another terminal, and keep listening:\n{table(rows, '  ')}\n"
        f"To see the new pids: {command} status\n"
    )
