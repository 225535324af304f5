"""Carries state to and from a CLAP editor, which changes its instance by no message that we see.

ui_proc/clap/state_link.py is the other side, unless the editor is inside the player.
"""

import contextlib
import os
from collections.abc import Awaitable, Callable, Mapping

import msgspec

from ...common.errors import LumaError
from ...common.load_request import PackedState
from ..dsp.dsp_group import DspGroup
from ..dsp.process import SAVE_SECONDS, Dsp
from ..system.tasks import in_background


class EditorState:
    def __init__(self, group: DspGroup, await_player: Callable[[], Awaitable[None]]) -> None:
        self._group = group
        self._await_player = await_player
        self._told: tuple[Dsp, PackedState] | None = None
        self._edit: int | None = None
        """A descriptor of the newest state that the player has yet to get."""
        self._is_delivering = False

    def news(self) -> PackedState | None:
        """The player's state, once after each change and each handover."""
        player = self._group.player
        state = player.snapshot.state if player and player.snapshot else None
        if not (player and state) or (player, state) == self._told:
            return None
        self._told = player, state
        return state

    def take_edit(self, fd: int) -> None:
        if self._edit is not None:
            os.close(self._edit)
        self._edit = os.dup(fd)
        if not self._is_delivering:
            self._is_delivering = True
            in_background(self._deliver())

    def update_mirror(self) -> None:
        """It follows the player's inputs, which an editor inside the player is not among.

        While knobs move, its state differs from the checkpoint's for no need of a load.
        """
        player = self._group.player
        is_at_rest = (
            player
            and player.snapshot
            and player.snapshot.controls == player.controls.lasting_values()
        )
        if is_at_rest and (state := self.news()):
            in_background(_give(self._group.mirror, None, state=msgspec.to_builtins(state)))

    async def _deliver(self) -> None:
        while (fd := self._edit) is not None:
            self._edit = None
            with contextlib.suppress(LumaError):
                await self._await_player()
            # The mirror gets only what the player has survived.
            if await _give(self._group.player, {"state": fd}):
                await _give(self._group.mirror, {"state": fd})
            os.close(fd)
        self._is_delivering = False


async def _give(dsp: Dsp | None, fds: Mapping[str, int] | None, **arguments: object) -> bool:
    """Returns whether it has loaded the state, which it does not if it has the same."""
    with contextlib.suppress(LumaError, TimeoutError):
        if dsp and dsp.state.can_play:
            return bool(await dsp.request("take_state", SAVE_SECONDS, fds, **arguments))
    return False
