"""Tells the user that a plugin plays, has crashed, or is back, and has crash reports written."""

import os
import time
from pathlib import Path

from ...shm.channel import Message
from ...shm.health import ProcessHealth
from ..dsp.crash_reporter import CrashReporter
from ..dsp.dsp_group import DspGroup
from ..dsp.process import Dsp
from ..jack.ports import CONTROL_PORT, jack_ports
from ..jack.server import JackServer
from ..state.history import History
from ..state.snapshot import Snapshot
from ..system.problem import MEMLOCK_ADVICE
from ..system.reporter import Reporter
from ..system.tasks import in_background
from .checkpointer import Checkpointer
from .current_snapshot import CurrentSnapshot

_MOST_PORTS_NAMED = 8
_ROLE_WORDS = {"dsp": "plugin", "spare": "spare", "mirror": "mirror", "ui": "UI"}
_ROLE_WORDS |= {"trial": "plugin's next process", "retired": "plugin's outgoing process"}


class Announcer:
    def __init__(
        self,
        group: DspGroup,
        current: CurrentSnapshot,
        history: History,
        checkpointer: Checkpointer,
        crash_reporter: CrashReporter,
        server: JackServer,
        reporter: Reporter,
    ) -> None:
        self.last_recovery: Message | None = None
        self._group = group
        self._current = current
        self._history = history
        self._checkpointer = checkpointer
        self._crash_reporter = crash_reporter
        self._server = server
        self._reporter = reporter
        self._has_greeted = False
        self._has_named_spare = False
        self._unrecovered_cause = ""

    def tick(self) -> None:
        if (spare := self._group.spare) and self._has_greeted and self._group.stands_by(spare):
            if not self._has_named_spare:
                self._reporter.say(f"spare {spare.pid} is ready.")
            self._has_named_spare = True

    def on_playing(self, player: Dsp) -> None:
        cause, self._unrecovered_cause = self._unrecovered_cause, ""
        if not self._has_greeted:
            self._greet(player)
        elif cause:
            gap = round(1000 * self._group.handover.counters.gap_frames / player.sample_rate, 1)
            self.last_recovery = {"time": time.time(), "cause": cause, "gap_ms": gap}
            self._reporter.say(f"playing again in DSP {player.pid}, after a gap of {gap:g} ms.")
            self._reporter.emit("recovery", pid=player.pid, **self.last_recovery)
            self._crash_reporter.on_recovery(gap)
        else:
            self._reporter.say(f"now playing in DSP {player.pid}, at {_timing(player)}.")

    def on_crash(
        self, role: str, pid: int, cause: str, health: ProcessHealth, dsp: Dsp | None = None
    ) -> None:
        """`role` is a key of _ROLE_WORDS, and `cause` a phrase as from how_it_ended()."""
        report = self.begin_report(role, pid, cause, health, dsp)
        if role == "dsp":
            self._unrecovered_cause = self._unrecovered_cause or cause
        self._reporter.warn(f"the {_ROLE_WORDS[role]} {cause}. Report: {report}")
        self._reporter.emit("crash", process=role, pid=pid, cause=cause, report=str(report))

    def begin_report(
        self, role: str, pid: int, cause: str, health: ProcessHealth, dsp: Dsp | None
    ) -> Path:
        """Says nothing, and returns where it will be."""
        held = dsp and (dsp.snapshot_at_tape_start() or (dsp.state.is_loading and dsp.attempt))
        controls = self._group.controls
        fatal = controls.suspects.take_values_for_report().items() if role == "dsp" else ()
        present = self._current.get().with_changes((controls.plugin.ports[n], v) for n, v in fatal)
        checkpoint = self._checkpointer.describe(held or present)
        return self._crash_reporter.begin(
            role, pid, cause, health.fault(), self._group.controls.plugin, checkpoint, dsp
        )

    def on_fallback(self, bad: Snapshot, good: Snapshot, *, keep: bool) -> None:
        if good.controls == bad.controls:
            target = "the same controls with an older state"
        elif found := next(
            (each for each in self._history.checkpoints if each.snapshot == good), None
        ):
            target = f"the checkpoint of {time.strftime('%X', time.localtime(found.time))}"
        else:
            target = "its defaults"
        self._reporter.warn(f"its settings may be what crashes it; falling back to {target}.")
        self._reporter.emit("fallback", to=target)
        if keep:
            self.keep_for_diagnosis(bad)

    def keep_for_diagnosis(self, bad: Snapshot) -> None:
        in_background(self._reject(bad))

    def _greet(self, player: Dsp) -> None:
        plugin, terminal = player.controls.plugin, self._reporter.terminal
        ports = jack_ports(plugin)
        lines = [
            f"{self._group.name}: {plugin.name} <{plugin.uri}>",
            f"  JACK     {self._server.kind}, {_timing(player)}, as '{player.jack_name}'",
            f"  inputs   {_some([port for port in ports if ports[port] and port != CONTROL_PORT])}",
            f"  outputs  {_some([port for port in ports if not ports[port]])}",
            f"  pids     supervisor {os.getpid()}, DSP {player.pid}",
        ]
        self._has_greeted = True
        terminal.say("\n".join(lines))
        if not self._group.is_memory_locked:
            terminal.warn_once(f"Memory is not locked. {MEMLOCK_ADVICE}")

    async def _reject(self, bad: Snapshot) -> None:
        try:
            folder = await self._history.reject(self._checkpointer.describe(bad))
        except OSError as error:
            reason = error.strerror or error
            self._reporter.warn(f"the suspect settings could not be kept: {reason}.")
        else:
            self._reporter.warn(f"the suspect settings are in {folder}")


def _timing(player: Dsp) -> str:
    return f"{player.sample_rate} Hz, {player.period} frames"


def _some(symbols: list[str]) -> str:
    more = len(symbols) - _MOST_PORTS_NAMED
    return (
        ", ".join(symbols[:_MOST_PORTS_NAMED]) + (f" and {more} more" if more > 0 else "") or "none"
    )
