"""A copy of the plugin, off the JACK graph, that is fed whatever the live one is."""

import contextlib

from ...common.errors import LumaError
from ...shm.tape import Tape
from ..state.snapshot import Snapshot
from ..state.state_cache import StateCache
from ..system.plugin_log import PluginLog
from ..system.reporter import Reporter
from ..system.requests import PeerGoneError
from ..system.tasks import in_background
from .dsp_group import DspGroup
from .process import Dsp
from .unheard import UnheardInstance

_BACKLOG_SECONDS = 2
"""What a twin still gets to hear of the time that it spent at a breakpoint."""


class Twin:
    def __init__(
        self,
        group: DspGroup,
        states: StateCache,
        reporter: Reporter,
        log: PluginLog,
        *,
        trace: bool,
    ) -> None:
        self._group = group
        self._states = states
        self._reporter = reporter
        self._log = log
        self._trace = trace
        self._instance: UnheardInstance | None = None
        self._tape: Tape | None = None

    async def start(self, player: Dsp, snapshot: Snapshot) -> int:
        """Returns its pid. It replaces any other."""
        name, controls = self._group.name, self._group.controls
        tape = Tape.create(_BACKLOG_SECONDS, player.sample_rate, controls.signal_input_count)
        block_length, segments = max(player.block_length, player.period), {"tape": tape.segment}
        with self._states.pinned(snapshot.state):
            await self.stop()
            self._instance = twin = UnheardInstance(name, controls, self._on_output, may_write=True)
            try:
                await twin.load(
                    "luma-twin", snapshot, block_length, segments, in_step=False, trace=self._trace
                )
            except LumaError as error:
                raise LumaError(f"Cannot start a twin: {error}.") from error
        self._tape = tape
        await self._tap()
        in_background(self._follow(twin))
        return twin.child.pid

    async def end(self) -> None:
        twin, self._instance = self._instance, None
        if twin:
            await twin.child.end(0)

    async def stop(self) -> None:
        await self.end()
        if self._tape:
            self._tape = None
            await self._tap()

    def on_new_instance(self) -> None:
        if self._tape:
            in_background(self._tap())

    async def _tap(self) -> None:
        """Have whichever process plays now feed the twin, or stop feeding it."""
        if player := self._group.player:
            fds = {"tape": self._tape.segment.fd} if self._tape else None
            with contextlib.suppress(LumaError):
                await self._group.ask(player, "tap", fds, slot="twin")

    async def _follow(self, twin: UnheardInstance) -> None:
        try:
            await twin.child.request("follow")
        except PeerGoneError:
            reason = twin.exit_reason()
        except LumaError as error:
            reason = f"has stopped: {error}"
        if twin is self._instance:
            self._reporter.say(f"the twin {reason}.")
            await self.stop()

    def _on_output(self, lines: list[str]) -> None:
        self._log.add([f"twin: {line}" for line in lines])
