"""Looks for the lasting problems of one plugin. docs/commands.md lists their kinds."""

import time
from collections import deque
from collections.abc import Iterator
from itertools import pairwise

from ..dsp.dsp_group import DspGroup
from ..dsp.lifecycle import Purpose
from ..dsp.process import Dsp
from ..system import procfs
from ..system.problem import REALTIME_ADVICE, Problem
from .crash_handler import CrashHandler
from .current_snapshot import CurrentSnapshot
from .playback import Playback
from .slow_loads import Loader

_WINDOW_SECONDS = 1.0
_OVERLOAD_WINDOWS = 3
_LEAST_SHARE_RENDERED = 0.9
_NO_SPARE_SECONDS = 5.0
_SILENT_LOAD_SECONDS = 2.0
_LOUD_SECONDS = 2.0
_RTKIT_SECONDS = 3.0
"""RTKit raises a thread some time after it has started."""


class Growth:
    """Whether a size rises in every one of some steps, and by much. Pure."""

    def __init__(self, step_seconds: float, steps: int, least_bytes: int) -> None:
        self._step_seconds = step_seconds
        self._least_bytes = least_bytes
        self._samples: deque[tuple[float, int]] = deque(maxlen=steps + 1)

    def add(self, now: float, size: int) -> None:
        if not self._samples or now - self._samples[-1][0] >= self._step_seconds:
            self._samples.append((now, size))

    def bytes_per_second(self) -> float:
        """0 unless it is steady."""
        samples = self._samples
        if len(samples) != samples.maxlen:
            return 0
        (start, first), (end, last) = samples[0], samples[-1]
        least_step = (last - first) / len(samples) / 4
        is_steady = all(
            after - before > least_step for (_, before), (_, after) in pairwise(samples)
        )
        return (
            (last - first) / (end - start) if is_steady and last - first >= self._least_bytes else 0
        )


class _Measurements:
    """Of one player."""

    def __init__(self, dsp: Dsp) -> None:
        self.dsp = dsp
        self.shares: deque[float] = deque(maxlen=_OVERLOAD_WINDOWS)
        """How much of each of the last windows it rendered."""
        self.growths = Growth(1, 6, 100 << 20), Growth(60, 10, 100 << 20)
        self.is_overloaded = False
        self._time, self._played = time.monotonic(), dsp.played

    def update(self, now: float) -> None:
        seconds, played = now - self._time, self.dsp.played
        if seconds < _WINDOW_SECONDS:
            return
        is_fair = seconds < 2 * _WINDOW_SECONDS and not procfs.tracer(self.dsp.pid)
        self.shares.append((played - self._played) / seconds if is_fair else 1)
        self._time, self._played = now, played
        is_short = [share < _LEAST_SHARE_RENDERED for share in self.shares]
        # The same evidence is needed to end it, so that it does not come and go.
        if len(is_short) == _OVERLOAD_WINDOWS and len(set(is_short)) == 1:
            self.is_overloaded = is_short[0]
        size = procfs.private_bytes(self.dsp.pid)
        for growth in self.growths:
            growth.add(now, size)


class Diagnosis:
    def __init__(
        self,
        group: DspGroup,
        current: CurrentSnapshot,
        crashes: CrashHandler,
        loader: Loader,
        playback: Playback,
        *,
        wants_spare: bool,
    ) -> None:
        self._group = group
        self._current = current
        self._crashes = crashes
        self._loader = loader
        self._playback = playback
        self._wants_spare = wants_spare
        self._measurements: _Measurements | None = None
        self._covered_at = time.monotonic()
        """When it last had a spare, or had no use for one."""
        self._priority: Problem | None = None
        self._loud_blocks = group.handover.counters.loud_blocks
        self._loud_until = 0.0

    def is_ready(self, spare: Dsp) -> bool:
        return (
            self._group.stands_by(spare) and self._current.is_held_by(spare) and not spare.is_dying
        )

    def problems(self) -> Iterator[Problem]:
        now, player = time.monotonic(), self._group.player
        from_wiring = self._group.connections.problems()
        yield from from_wiring
        if self._playback.is_stalled and all(p.kind != "server-not-answering" for p in from_wiring):
            yield Problem(
                "stalled",
                "JACK is not running the plugin. A client upstream, or the server, is stuck: "
                "end that client, or restart the server.",
            )
        yield from self._of_recovery(now)
        if player and player.played and player.purpose is not Purpose.STAND_IN:
            yield from self._of_spare(now)
            self._check_priority(player, now)
            yield from self._of_resources(player, now)
            yield from self._of_level(now)
        else:
            self._covered_at = now
        if self._priority:
            yield self._priority

    def _of_recovery(self, now: float) -> Iterator[Problem]:
        crashes = self._crashes
        if crashes.failure:
            yield Problem(
                "failed",
                f"The plugin has failed: {crashes.failure}. It is tried again by itself, or at "
                "once by `restart`. `luma-supervise crashes` has any reports.",
            )
        elif crashes.kills.is_excessive(now):
            yield Problem(
                "killed-repeatedly",
                "The plugin's processes keep being killed, so new ones start after a pause. If "
                "memory is short, free some, or use --no-spare.",
            )
        first = self._loader.silent_load()
        if first and self._group.has_played and now - first.state_since > _SILENT_LOAD_SECONDS:
            yield Problem(
                "loading",
                "Nothing plays until the plugin has loaded its state. If it never does, load "
                "another with `preset`.",
            )

    def _of_spare(self, now: float) -> Iterator[Problem]:
        group, spare = self._group, self._group.spare
        is_named = spare and group.stands_by(spare)
        if is_named or not self._wants_spare or group.is_recovering or self._crashes.failure:
            self._covered_at = now
        elif now - self._covered_at > _NO_SPARE_SECONDS:
            if spare and spare.at_breakpoint:
                cause = "a debugger holds it. Continue, or detach"
            elif group.spare_withheld:
                cause = group.spare_withheld
            elif reason := self._crashes.no_spare_because:
                cause = f"{reason}. It is tried again; to do without, use --no-spare"
            else:
                cause = "it is still loading. Give it time, or use a smaller state"
            yield Problem("no-spare", f"No spare is ready, so a crash would be heard: {cause}.")

    def _check_priority(self, player: Dsp, now: float) -> None:
        """A process that is too young to tell by leaves the verdict as it was."""
        grace = _RTKIT_SECONDS if self._group.server.kind == "pipewire" else 0
        for dsp in filter(None, (player, self._group.mirror or self._group.spare)):
            if not dsp.state.can_play:
                return
            dsp.realtime_thread = procfs.realtime_thread(dsp.pid, dsp.realtime_thread)
            if not dsp.realtime_thread:
                is_ending = dsp.is_dying or procfs.is_killed(dsp.pid)
                if now - dsp.started_at > grace and not is_ending:
                    who = "Audio" if dsp is player else "The spare"
                    cause = "" if dsp is player else ", as when RTKit's quota of threads is used up"
                    text = f"{who} has no real-time priority{cause}. {REALTIME_ADVICE}"
                    self._priority = Problem("no-realtime", text)
                return
        self._priority = None

    def _of_level(self, now: float) -> Iterator[Problem]:
        blocks = self._group.handover.counters.loud_blocks
        if blocks != self._loud_blocks:
            self._loud_blocks, self._loud_until = blocks, now + _LOUD_SECONDS
        if now < self._loud_until:
            yield Problem(
                "too-loud",
                "The plugin's output is above the ceiling, and is being silenced. Turn it down, "
                "or, if that level is meant, raise --ceiling or set it to off.",
            )

    def _of_resources(self, player: Dsp, now: float) -> Iterator[Problem]:
        if self._measurements is None or self._measurements.dsp is not player:
            self._measurements = _Measurements(player)
        measured = self._measurements
        measured.update(now)
        if measured.is_overloaded and not self._playback.is_stalled:
            load = self._group.handover.counters.load_permille / 1000
            yield Problem(
                "overload",
                f"The audio keeps dropping out, and this plugin takes {load:.0%} of each period. "
                "Use a longer period, or fewer or lighter plugins.",
            )
        if rate := max(growth.bytes_per_second() for growth in measured.growths):
            yield Problem(
                "memory-growing",
                f"The plugin's memory grows steadily, by {rate * 60 / 1e6:.0f} MB a minute. "
                "`restart` frees it, and keeps the sound.",
            )
