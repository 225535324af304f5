"""Tells the terminal and the event stream what happens to one plugin."""

import contextlib
import json
import os
import time
from typing import TYPE_CHECKING

from ...common.units import shortest
from ...shm.channel import Message
from ...shm.control_block import ChangeDetector
from ...shm.health import ProcessHealth
from ..dsp.controls import Controls
from ..dsp.process import Dsp
from ..jack.ports import CONTROL_PORT, jack_ports
from ..state.snapshot import Snapshot
from ..system.paths import STATUS_FILE
from .status import status_of

if TYPE_CHECKING:
    from .plugin_slot import PluginSlot

_MOST_PORTS_NAMED = 8
_ROLE_WORDS = {"dsp": "plugin", "spare": "spare", "ui": "UI"}


class Reporter:
    def __init__(self, slot: "PluginSlot") -> None:
        self.last_recovery: Message | None = None
        self._slot = slot
        self._terminal = slot.services.terminal
        self._has_greeted = False
        self._crash: Message | None = None
        """The crash that we have yet to recover from."""
        self._named_spare = 0
        self._counts = {"xruns": 0, "bad_blocks": 0, "dropped_events": 0}
        self._watch: tuple[Controls, ChangeDetector] | None = None
        self._state = ""
        self._noted: object = None

    def say(self, text: str) -> None:
        self._terminal.say(f"{self._slot.name}: {text}")

    def warn(self, text: str) -> None:
        self._terminal.warn(f"{self._slot.name}: {text}")

    def warn_once(self, text: str) -> None:
        self._terminal.warn_once(f"{self._slot.name}: {text}")

    def on_playing(self) -> None:
        slot, player = self._slot, self._slot.group.player
        if player is None:
            return
        if not self._has_greeted:
            self._greet(player)
        elif self._crash:
            gap = round(1000 * slot.handover.counters.gap_frames / player.sample_rate, 1)
            self.last_recovery = {"time": time.time(), "cause": self._crash["cause"], "gap_ms": gap}
            self.say(f"playing again in DSP {player.pid}, after a gap of {gap:g} ms.")
            slot.services.emit("recovery", slot.name, pid=player.pid, **self.last_recovery)
        else:
            self.say(f"now playing in DSP {player.pid}, at {_timing(player)}.")
        self._has_greeted, self._crash = True, None

    def on_crash(
        self, role: str, pid: int, cause: str, health: ProcessHealth, dsp: Dsp | None = None
    ) -> None:
        """`role` is "dsp", "spare" or "ui"; `cause` is a phrase as from how_it_ended()."""
        report = self._slot.crash_reporter.open_case(role, pid, cause, health.fault(), dsp)
        crash = {"process": role, "pid": pid, "cause": cause, "report": str(report)}
        if role == "dsp":
            self._crash = self._crash or crash
        self.warn(f"the {_ROLE_WORDS[role]} {cause}. Report: {report}")
        self._slot.services.emit("crash", self._slot.name, **crash)

    def on_fallback(self, bad: Snapshot, good: Snapshot, *, keep: bool) -> None:
        history = self._slot.checkpointer.history
        if good.controls == bad.controls:
            target = "the same controls with an older state"
        elif found := next((each for each in history if each.snapshot == good), None):
            target = f"the checkpoint of {time.strftime('%X', time.localtime(found.time))}"
        else:
            target = "its defaults"
        self.warn(f"its settings may be what crashes it; falling back to {target}.")
        self._slot.services.emit("fallback", self._slot.name, to=target)
        if keep:
            self._slot.services.in_background(self._keep_for_diagnosis(bad))

    def on_failure(self, reason: str, pause: float) -> None:
        self.warn(f"failed: {reason}. Trying again in {pause:g} s.")

    def tick(self) -> None:
        slot = self._slot
        if (spare := slot.handover.spare) and not self._named_spare and self._has_greeted:
            self._named_spare = spare
            self.say(f"spare {spare} is ready.")
        self._report_counters()
        self._leave_note()
        if slot.services.listeners:
            self._report_changes()
        else:
            self._watch = None

    def _greet(self, player: Dsp) -> None:
        slot = self._slot
        ports = jack_ports(slot.plugin)
        lines = [
            f"{slot.name}: {slot.plugin.name} <{slot.plugin.uri}>",
            f"  JACK     {slot.services.server.kind}, {_timing(player)}, as '{player.client}'",
            f"  inputs   {_some([port for port in ports if ports[port] and port != CONTROL_PORT])}",
            f"  outputs  {_some([port for port in ports if not ports[port]])}",
            f"  pids     supervisor {os.getpid()}, DSP {player.pid}",
        ]
        self._terminal.say("\n".join(lines))

    async def _keep_for_diagnosis(self, bad: Snapshot) -> None:
        try:
            self.warn(f"the suspect settings are in {await self._slot.checkpointer.reject(bad)}")
        except OSError as error:
            self.warn(f"the suspect settings could not be kept: {error.strerror or error}.")

    def _leave_note(self) -> None:
        """`status` reads this while a debugger has stopped the supervisor itself."""
        slot = self._slot
        facts = (
            slot.handover.player,
            slot.handover.spare,
            slot.window.pid,
            slot.checkpointer.history[:1],
        )
        if facts != self._noted:
            self._noted = facts
            with contextlib.suppress(OSError):
                draft = slot.lock.folder / "status.draft"
                draft.write_text(json.dumps(status_of(slot)))
                draft.replace(slot.lock.folder / STATUS_FILE)

    def _report_counters(self) -> None:
        slot = self._slot
        counts = {key: getattr(slot.handover.counters, key) for key in self._counts}
        if counts["xruns"] != self._counts["xruns"]:
            slot.services.emit("xrun", slot.name, xruns=counts["xruns"])
        if counts["bad_blocks"]:
            self.warn_once("the plugin put out NaN or infinity, which was silenced.")
        if counts["dropped_events"]:
            self.warn_once("an event was too large or malformed, and was dropped.")
        self._counts = counts

    def _report_changes(self) -> None:
        slot, controls = self._slot, self._slot.controls
        ports = {port.index: port for port in (*controls.inputs, *controls.host_inputs)}
        if self._watch is None or self._watch[0] is not controls:
            self._watch = controls, ChangeDetector(controls.shm, list(ports), meters=False)
            self._watch[1].changes()
        for index, value in self._watch[1].changes():
            slot.services.emit(
                "value", slot.name, symbol=ports[index].symbol, value=shortest(value)
            )
        if (state := slot.state) != self._state:
            self._state = state
            slot.services.emit("state", slot.name, state=state)

    def begin_listening(self) -> None:
        """Changes count from now, and not from the next tick."""
        self._report_changes()


def _timing(player: Dsp) -> str:
    return f"{player.sample_rate} Hz, {player.period} frames"


def _some(symbols: list[str]) -> str:
    more = len(symbols) - _MOST_PORTS_NAMED
    return (
        ", ".join(symbols[:_MOST_PORTS_NAMED]) + (f" and {more} more" if more > 0 else "") or "none"
    )
