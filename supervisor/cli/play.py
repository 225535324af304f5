"""Runs a rig, with its ways in, until it is stopped."""

import asyncio
import importlib
from collections.abc import Iterator
from pathlib import Path

from ...common.files import stop_interning_paths
from ...shm._shm import lib
from ..config.formats import Formats
from ..config.rig_plan import RigPlan
from ..config.settings import RunOptions
from ..remote.socket_server import SocketServer
from ..rig.rig import Remote, Rig
from ..slot.services import Services
from ..system.terminal import Terminal, has_terminal


def play(plan: RigPlan, options: RunOptions, formats: Formats) -> None:
    async def run() -> None:
        rig = Rig(plan, Services(options, terminal), formats, SocketServer)

        async def on_ready() -> None:
            # Now, since a stage that is short of descriptors could not import it for `stop`.
            importlib.import_module("..remote.socket_protocol", __package__)
            if options.hints:
                from .hints import hints

                terminal.say(await hints(rig))

        await rig.run(_open_remotes(rig, options), on_ready)

    stop_interning_paths()
    lib.heap_share()  # Only now, or the DSPs would inherit it through the fork server.
    terminal = Terminal()
    try:
        asyncio.run(run())
    finally:
        terminal.close()


def _open_remotes(rig: Rig, options: RunOptions) -> Iterator[Remote]:
    if options.fifo:
        from ..remote.fifo import Fifo

        yield Fifo(rig, Path(options.fifo))
    if options.osc:
        from ..remote.osc import Osc

        yield Osc(rig, options.osc, play_only=options.osc_play_only)
    if rig.plan.web:
        from ..remote.web.launcher import WebLauncher

        # A rig file may be played at boot, before its network is up and with nobody to tell.
        yield WebLauncher(rig, rig.plan.web, must_start=options.web is not None)
    # gdb needs the terminal for itself.
    if has_terminal() and not options.gdb:
        from ..remote.console import Console

        yield Console(rig)
