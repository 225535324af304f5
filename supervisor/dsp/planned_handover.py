"""Moves the sound on purpose: to another process, or to the client with the public name."""

import asyncio
import contextlib

from ...common.errors import LumaError
from ..system.requests import PeerGoneError
from .dsp_group import PASS_SECONDS, DspGroup
from .lifecycle import DspState, Purpose
from .process import Dsp


async def take_public_name(group: DspGroup, dsp: Dsp) -> None:
    old_client = dsp.client
    try:
        given = await group.ask(dsp, "open_public", client=group.public_name)
        dsp.jack_names[group.public_name] = given
        group.connections.add_client(dsp, group.public_name, lambda: dsp is group.player)
        await group.connections.wire(dsp)
        if dsp.state is DspState.ANNOUNCED:
            dsp.step(DspState.READY)
        dsp.client = group.public_name
        await group.ask(dsp, "move")
    except LumaError:
        dsp.client = old_client
        raise
    group.connections.remove_client(dsp, old_client)


async def hand_over(group: DspGroup, successor: Dsp, tail: float, keep: Dsp | None = None) -> None:
    """Crossfade to a process that has started, and end the others, but for `keep`."""
    group.is_handing_over = True
    try:
        while (player := group.player) is not successor:
            if not successor.child.is_alive:
                raise PeerGoneError("it died as it took over")
            if player is None:
                group.make_player(successor)
            else:
                await _pass(group, player, successor, tail)
    finally:
        group.is_handing_over = False
        successor.purpose = Purpose.PLAY
    for dsp in group.members:
        if dsp is keep and dsp.state is DspState.READY and not dsp.played:
            group.handover.enter(dsp.pid)
        elif dsp is not successor and dsp.purpose is not Purpose.TRIAL:
            group.retire_after(dsp, 0)


async def _pass(group: DspGroup, player: Dsp, successor: Dsp, tail: float) -> None:
    if player.state.can_play:
        with contextlib.suppress(TimeoutError, PeerGoneError):
            async with asyncio.timeout(PASS_SECONDS):
                await player.child.request("pass", successor=successor.pid, tail=tail)
                await group.changes.until(lambda: group.player is not player, None)
    if group.player is player:
        # It is stuck in the plugin, or JACK is not running it, so it cannot leave in order.
        if group.handover.spare:
            group.handover.leave(group.handover.spare)
        group.handover.enter(successor.pid)
        group.handover.leave(player.pid)
        player.step(DspState.RETIRING)
        await player.child.end(0)
    elif player.child.is_alive:
        group.retire_after(player, tail)
