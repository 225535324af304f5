"""Finds out whether a control's value is what crashed the plugin, on a process that is not heard.

The audio thread has put the value back, and holds each new one for that control: see
dsp_worker/core/jack/recovery/suspects.h. A value that proves harmless is let through.
"""

import asyncio
import math
import time
from collections import defaultdict

import msgspec

from ...common.errors import LumaError
from ...common.units import format_value, shortest
from ...shm.suspects import Suspects
from ..dsp.dsp_group import DspGroup
from ..dsp.unheard import UnheardInstance
from ..state.state_cache import StateCache
from ..system.reporter import Reporter
from ..system.tasks import pause_before_retry
from .announcer import Announcer
from .current_snapshot import CurrentSnapshot

_RUN_SECONDS = 0.25
"""Of audio, for each value."""
_PATIENCE_SECONDS = 3.0
_IDLE_SECONDS = 5.0
"""The process is kept for this long, for a knob that is still being turned."""
_RELAPSE_SECONDS = 5.0
_APART_SECONDS = 0.8
"""Longer than the time for which the audio thread suspects a control that has moved."""
_PAUSE_SECONDS = (0.1, 2.0)


class Findings(msgspec.Struct):
    """What is known of one control. Pure."""

    results: dict[float, bool] = {}
    """Whether each value that was tried is harmless."""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    """Values at or past these crashed the player, though they passed their trial."""
    told_at: float = -math.inf

    def forbid_from(self, value: float, safe: float) -> None:
        low, high = self.bounds
        self.bounds = (low, value) if value > safe else (value, high)

    def verdict(self, value: float) -> bool | None:
        """None if it must be tried. Between two harmful values, a third is taken to be so."""
        if not self.bounds[0] < value < self.bounds[1]:
            return False
        if value in self.results:
            return self.results[value]
        below = max((each for each in self.results if each < value), default=None)
        above = min((each for each in self.results if each > value), default=None)
        if below is None or above is None or self.results[below] or self.results[above]:
            return None
        return False


class ControlTrials:
    def __init__(
        self,
        group: DspGroup,
        current: CurrentSnapshot,
        states: StateCache,
        announcer: Announcer,
        reporter: Reporter,
    ) -> None:
        self._group = group
        self._current = current
        self._states = states
        self._announcer = announcer
        self._reporter = reporter
        self._findings: defaultdict[int, Findings] = defaultdict(Findings)
        self._cleared_at: dict[int, float] = {}
        self._instance: UnheardInstance | None = None
        self._deaths = 0

    async def run(self) -> None:
        group = self._group
        try:
            while True:
                timeout = _IDLE_SECONDS if self._instance or self._deaths else None
                if await group.changes.until(lambda: group.controls.suspects.has_news, timeout):
                    with self._reporter.terminal.surviving():
                        await self._examine(group.controls.suspects)
                else:
                    await self._end_instance()
                    self._deaths = 0
        finally:
            await self._end_instance()

    def forget(self) -> None:
        """For a new build, or when the user wants a fresh start."""
        self._group.controls.suspects.forget()
        self._findings.clear()
        self._cleared_at.clear()

    async def _examine(self, suspects: Suspects) -> None:
        if fatal := suspects.take_fatal_values():
            await self._examine_crash(suspects, fatal)
        for port, value in suspects.take_held_values().items():
            findings = self._findings[port]
            findings.results[suspects.shm.value(port)] = True
            if (is_harmless := findings.verdict(value)) is None:
                is_harmless = findings.results[value] = await self._is_harmless({port: value})
            if is_harmless:
                suspects.approve(port, value)
            else:
                self._report(port, value)

    async def _examine_crash(self, suspects: Suspects, fatal: dict[int, float]) -> None:
        since = time.monotonic() - _RELAPSE_SECONDS
        if any(p in self._findings or self._cleared_at.get(p, since) > since for p in fatal):
            await self._examine_relapse(suspects, fatal)
            return

        harmless = fatal if await self._is_harmless(fatal) else {}
        if not harmless and len(fatal) > 1:
            for port, value in fatal.items():
                if await self._is_harmless(harmless | {port: value}):
                    harmless[port] = value
        for port, value in fatal.items():
            if port in harmless:
                self._let_through(suspects, port, value)
            else:
                self._findings[port].results[value] = False
                self._report(port, value, is_first=True)

    async def _examine_relapse(self, suspects: Suspects, fatal: dict[int, float]) -> None:
        """It takes what is being played, too, which no trial has. So only the player can tell."""
        group = self._group
        for port, value in fatal.items():
            guilty = fatal
            if len(fatal) > 1:
                await group.changes.until(self._is_playing, _PATIENCE_SECONDS)
                self._let_through(suspects, port, value)
                await asyncio.sleep(_APART_SECONDS)
                guilty = suspects.take_fatal_values()
            for each, its_value in guilty.items():
                self._findings[each].forbid_from(its_value, suspects.shm.value(each))
                self._report(each, its_value, is_first=True)

    def _let_through(self, suspects: Suspects, port: int, value: float) -> None:
        if port in self._findings:
            suspects.approve(port, value)
        else:
            suspects.clear(port)
            self._cleared_at[port] = time.monotonic()

    def _is_playing(self) -> bool:
        player = self._group.player
        return bool(player and player.played)

    async def _is_harmless(self, values: dict[int, float]) -> bool:
        """If the plugin fails without them too, nothing speaks against them."""
        if self._instance is None and not await self._start_instance():
            return True
        if await self._survives(values):
            return True
        self._deaths += 1
        return False

    async def _start_instance(self) -> bool:
        group = self._group
        if self._deaths:
            await asyncio.sleep(pause_before_retry(self._deaths, *_PAUSE_SECONDS))
        # The processor is better spent on getting the sound back.
        await group.changes.until(self._is_playing, _PATIENCE_SECONDS)
        player, snapshot = group.player, self._current.get()
        if player is None or not player.block_length:
            return False
        self._instance = UnheardInstance(group.name, group.controls, may_write=False)
        try:
            with self._states.pinned(snapshot.state):
                await self._instance.load("luma-trial", snapshot, player.block_length, in_step=True)
        except LumaError:
            self._instance = None
            return False
        return await self._survives({})

    async def _survives(self, values: dict[int, float]) -> bool:
        assert self._instance
        controls = self._group.controls
        present = {port.index: controls.shm.value(port.index) for port in controls.inputs}
        try:
            async with asyncio.timeout(_PATIENCE_SECONDS):
                reply = await self._instance.child.request(
                    "try", values=list((present | values).items()), seconds=_RUN_SECONDS
                )
            if not reply["has_nan"]:
                return True
        except (LumaError, TimeoutError):
            pass
        await self._end_instance()
        return False

    async def _end_instance(self) -> None:
        instance, self._instance = self._instance, None
        if instance:
            await instance.child.end(0)

    def _report(self, index: int, value: float, *, is_first: bool = False) -> None:
        controls = self._group.controls
        port, kept = controls.plugin.ports[index], controls.shm.value(index)
        bad, good = (format_value(each, controls.scale(port)) for each in (value, kept))
        self._reporter.emit("rejected", symbol=port.symbol, value=shortest(value))
        if is_first:
            self._reporter.warn(
                f"{port.symbol} = {bad} crashes the plugin, so it is back at {good}. From now on "
                f"each value of {port.symbol} is tried before it is heard; `restart` ends that."
            )
            self._announcer.keep_for_diagnosis(self._current.get().with_changes([(port, value)]))
        elif (now := time.monotonic()) - self._findings[index].told_at > _IDLE_SECONDS:
            self._findings[index].told_at = now
            self._reporter.warn(
                f"{port.symbol} = {bad} would crash the plugin, so it stays {good}."
            )
