"""Runs a rig, with its ways in, until it is stopped."""

import asyncio
from collections.abc import Iterator
from pathlib import Path

from ...lv2.catalog import Catalog
from ..config.rig_plan import RigPlan
from ..config.settings import RunOptions
from ..remote import Remote
from ..remote.console import Console, has_terminal
from ..rig.rig import Rig
from ..slot.services import Services
from ..system.terminal import Terminal


def play(
    plan: RigPlan, options: RunOptions, catalog: Catalog, fifo: str | None, osc: str | None
) -> None:
    async def run() -> None:
        rig = Rig(plan, Services(options, catalog, terminal))
        await rig.run(_open_remotes(rig, fifo, osc))

    terminal = Terminal()
    try:
        asyncio.run(run())
    finally:
        terminal.close()


def _open_remotes(rig: Rig, fifo: str | None, osc: str | None) -> Iterator[Remote]:
    if fifo:
        from ..remote.fifo import Fifo

        yield Fifo(rig, Path(fifo))
    if osc:
        from ..remote.osc import Osc

        yield Osc(rig, osc)
    # gdb needs the terminal for itself.
    if has_terminal() and not rig.services.options.gdb:
        yield Console(rig)
