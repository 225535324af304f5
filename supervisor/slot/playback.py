"""Whether a plugin plays, and waiting until it does."""

import contextlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ...common.errors import LumaError
from ...common.plugin import Parameter, Port
from ...common.units import as_float32, format_value, shortest
from ..config.control_names import Change, own_text
from ..dsp.dsp_group import DspGroup
from ..dsp.lifecycle import DspState
from ..dsp.process import Dsp
from ..jack.server import JackServer
from ..system import procfs
from .crash_handler import CrashHandler
from .current_snapshot import CurrentSnapshot

_COMMAND_PATIENCE_SECONDS = 120
_STALL_SECONDS = 2.0
_ANSWER_SECONDS = 0.3
_TEXT_SECONDS = 10.0


class Playback:
    def __init__(
        self,
        group: DspGroup,
        current: CurrentSnapshot,
        crashes: CrashHandler,
        server: JackServer,
        other_pids: Callable[[], Iterable[int | None]],
        *,
        has_tail: bool,
    ) -> None:
        """`other_pids` are the processes beside the DSPs that a debugger may be attached to."""
        self._group = group
        self._current = current
        self._crashes = crashes
        self._server = server
        self._other_pids = other_pids
        self._has_tail = has_tail
        self._cycles = -1
        self._idle_seconds = 0.0

    @property
    def state(self) -> str:
        state = self._own_state()
        return "waiting-for-jack" if state == "playing" and self.is_stalled else state

    @property
    def is_stalled(self) -> bool:
        """The player is ready, but JACK has not run it for a while."""
        is_idle = self._group.handover.counters.cycles == self._cycles
        return is_idle and self._idle_seconds >= _STALL_SECONDS

    def tick(self, seconds: float) -> bool:
        """Returns whether anything was rendered since the last."""
        cycles, before, player = (
            self._group.handover.counters.cycles,
            self._cycles,
            self._group.player,
        )
        self._cycles = cycles
        is_due = player and player.snapshot and player.state.can_play and not player.at_breakpoint
        self._idle_seconds = self._idle_seconds + seconds if cycles == before and is_due else 0
        return cycles != before

    async def await_values(self) -> None:
        """A control has no value, and perhaps no range, until JACK's sample rate is known."""
        group, current, crashes = self._group, self._current, self._crashes
        await group.changes.until(
            lambda: (
                current.is_known or self._server.is_missed or group.is_stopping or crashes.failure
            ),
            _COMMAND_PATIENCE_SECONDS,
        )
        if not current.is_known:
            raise self._not_playing()

    async def player(self) -> Dsp:
        """Once there is one that can take requests under its own name."""
        await self._group.changes.until(
            lambda: self._will_not_play() or self._settled_player(), _COMMAND_PATIENCE_SECONDS
        )
        if self._will_not_play() or not (player := self._settled_player()):
            raise self._not_playing()
        return player

    async def refresh_parameters(self, parameter: Parameter | None = None) -> None:
        """Ask the plugin. If it has never told, what it last saved is the best guess."""
        controls = self._group.controls
        asked = {each.uri for each in ([parameter] if parameter else controls.plugin.parameters)}
        if asked and self._own_state() == "playing":
            controls.ask_plugin(parameter)
            await self._group.each_cycle_until(
                lambda: controls.has_announced(asked), _ANSWER_SECONDS
            )
        if asked - controls.parameter_values.keys() and (state := self._current.get().state):
            controls.saved_parameter_values |= controls.format.saved_values(
                controls.plugin, state, controls.urids
            )

    async def parse(self, name: str, typed: str, folder: Path | None = None) -> Change:
        """As Controls.parse(), but a plugin that reads text itself has the first word."""
        controls = self._group.controls
        port = controls.find(name)
        if isinstance(port, Port) and port.is_input and (text := own_text(port, typed)):
            value = await self._ask_player("value_of", port=port.index, text=text)
            if value is not None and controls is self._group.controls:
                return port, shortest(as_float32(controls.scale(port).clamp(value)))
        return self._group.controls.parse(name, typed, folder)

    async def text_of(self, port: Port, value: float) -> str:
        """What the plugin itself says that it holds, if it can say; or else `value`."""
        own = None
        if port.id is not None:
            await self._group.two_cycles()
            own = await self._ask_player("text_of", port=port.index)
        return own or format_value(value, self._group.controls.scale(port))

    def refuse_while_debugging(self) -> None:
        if any(procfs.tracer(dsp.pid) for dsp in self._group.members):
            raise LumaError("That would replace a process that is being debugged. Detach first.")

    async def _ask_player(self, op: str, **arguments: object) -> Any:
        """None if there is no answer to be had."""
        player = self._group.player
        if player and player.controls is self._group.controls and self._own_state() == "playing":
            with contextlib.suppress(LumaError, TimeoutError):
                return await player.request(op, _TEXT_SECONDS, **arguments)
        return None

    def _own_state(self) -> str:
        group, player, members = self._group, self._group.player, self._group.members
        pids = (*(dsp.pid for dsp in members), *self._other_pids())
        if any(procfs.tracer(pid) for pid in pids if pid):
            return "debugging"
        if (player is None or player.is_retiring) and self._server.is_missed:
            return "waiting-for-jack"
        if self._crashes.failure:
            return "failed"
        if not group.has_played:
            return "starting"
        is_crashing = any(dsp.played and dsp.is_dying and not dsp.is_retiring for dsp in members)
        is_silent = player is None or player.state.is_loading
        return "recovering" if group.is_recovering or is_crashing or is_silent else "playing"

    def _will_not_play(self) -> bool:
        player = self._group.player
        is_held = self._group.is_stopping or bool(player and player.at_breakpoint)
        return is_held or self._own_state() in ("failed", "waiting-for-jack")

    def _settled_player(self) -> Dsp | None:
        group, player = self._group, self._group.player
        if player and player.played and self._own_state() in ("playing", "debugging"):
            has_name = player.client == group.public_name and player.state is DspState.ANNOUNCED
            if has_name or self._has_tail or group.has_given_up_name:
                return player
        return None

    def _not_playing(self) -> LumaError:
        return LumaError(f"'{self._group.name}' is not playing; its state is '{self.state}'.")
