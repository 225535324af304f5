"""One UI process, as the supervisor sees it. ui_proc/session.py is the other side.

The process runs a plugin's code and may be corrupt, so nothing that it says is taken on trust.
"""

import asyncio
import contextlib
import os
import signal
from collections.abc import Callable
from typing import Annotated, Protocol

import msgspec
from msgspec import Meta, Struct

from ...common.errors import LumaError
from ...common.plugin import Value
from ...common.ui_choice import Choice
from ...shm.channel import Message
from ...shm.control_block import see_announced
from ...shm.health import ProcessHealth
from ..dsp.dsp_group import DspGroup
from ..dsp.process import Dsp
from ..system import procfs
from ..system.child import Child
from ..system.debug_tools import TOOL_SECONDS, sanitizer_settings
from ..system.exit_reason import how_it_ended
from ..system.plugin_log import PluginLog
from ..system.reporter import Reporter
from ..system.tasks import in_background
from .editor_state import EditorState
from .guest import Guest
from .launcher import Launcher
from .restart_policy import Ending, Outcome

FROZEN_SECONDS = 8.0
OPENING_SECONDS = 60.0
QUIT_SECONDS = 0.9

_BACKTRACE_SECONDS = 0.3
_HANG_SIGNAL = signal.SIGRTMAX - 2
_EXIT_DISPLAY_LOST = 75
_MOST_UNANSWERED = 16
_MOST_VICTIMS = 2
_SUSPECT_SECONDS = 3.0

_Coordinate = Annotated[int, Meta(ge=-32768, le=32767)]
_Length = Annotated[int, Meta(ge=1, le=32767)]
Place = tuple[_Coordinate, _Coordinate, _Length, _Length]


class WindowOwner(Protocol):
    """What a window needs of the plugin that it belongs to."""

    async def await_values(self) -> None: ...

    async def await_player(self) -> None: ...

    async def refresh_parameters(self) -> None: ...

    async def answer(self, words: list[str], *, is_panel: bool) -> Message: ...

    def on_crash(self, pid: int, cause: str, health: ProcessHealth) -> None: ...


class _Event(Struct):
    event: str
    place: Place | None = None
    control: Annotated[int, Meta(ge=0)] = 0
    grabbed: bool = False
    reason: str = ""
    number: int = 0
    words: Annotated[list[str], Meta(max_length=3)] = []


class UiProcess:
    def __init__(
        self,
        choice: Choice,
        place: Place | None,
        group: DspGroup,
        owner: WindowOwner,
        launcher: Launcher,
        reporter: Reporter,
        log: PluginLog,
    ) -> None:
        self.choice = choice
        self.place = place
        self.controls = group.controls
        self.health = ProcessHealth.create()
        self.is_shown = False
        self.on_shown: Callable[[], None] = lambda: None
        self._group = group
        self._owner = owner
        self._reporter = reporter
        self._options = launcher.options
        self._sample_rate = group.controls.sample_rate
        self._own_ending: Ending | None = None
        """Why it is about to end, in its own words."""
        self._killed_for = ""
        self._pulse = 0
        self._still_seconds = 0.0
        self._shown_seconds = 0.0
        self._unanswered = 0
        self._grabs: set[int] = set()
        self._told: dict[str, Value] = {}
        self._greeted = group.player, group.handover.counters.control_changes
        self._victims = 0
        self._editor = EditorState(group, owner.await_player) if choice.kind == "clap" else None
        sanitizer = sanitizer_settings(choice.ui.binary) if choice.ui else {}
        self._is_wrapped = bool(self._options.wrap_ui)
        is_slowed = self._is_wrapped or bool(sanitizer)
        self._frozen_seconds = TOOL_SECONDS if is_slowed else FROZEN_SECONDS
        self._quit_seconds = TOOL_SECONDS if is_slowed else QUIT_SECONDS
        self._child: Child | Guest
        if choice.in_process:
            assert group.player
            self._child = Guest(group.player, self._on_event)
        else:
            started = launcher.take(sanitizer)
            self._child = Child(
                started.pid, started.socket, started.output, log.add, self._on_event
            )
        self._child.on_end = self._let_go
        self.pid = self._child.pid

    @property
    def is_alive(self) -> bool:
        return self._child.is_alive

    @property
    def is_outdated(self) -> bool:
        """It is tied to a control block, a sample rate or an instance that has been replaced."""
        group, child = self._group, self._child
        if isinstance(child, Guest) and child.dsp is not group.player:
            return True
        return (self.controls.shm, self._sample_rate) != (
            group.controls.shm,
            group.controls.sample_rate,
        )

    async def run(self, *, may_take_focus: bool) -> Ending:
        """Open the window, and return when the process has ended."""
        with contextlib.suppress(LumaError):
            await self._open(may_take_focus)
        return self._ending(await asyncio.shield(self._child.ended))

    async def end(self) -> None:
        self.tell("quit")
        # One that is still opening would not hear us.
        self._kill_after(self._quit_seconds if self.health.pulse else 0)
        await asyncio.shield(self._child.ended)

    def tell(self, op: str, **arguments: object) -> None:
        """Send a request whose reply does not matter."""

        async def send() -> None:
            with contextlib.suppress(LumaError):
                await self._child.exchange(op, **arguments)
            self._unanswered -= 1

        if self.is_alive:
            self._unanswered += 1
            in_background(send())

    def on_new_instance(self) -> None:
        """The UI repeats its opening messages to each instance, unless they are what kills it."""
        group = self._group
        before, changes_before = self._greeted
        self._greeted = group.player, group.handover.counters.control_changes
        see_announced()
        is_suspect = before and self._greeted[1] == changes_before and _died_of_a_message(before)
        self._victims = self._victims + 1 if is_suspect and self.choice.ui else 0
        if self._victims < _MOST_VICTIMS:
            self.tell("new-instance")
        else:
            self._own_ending = Ending(Outcome.REFUSED, "the plugin crashes whenever it is open")
            in_background(self.end())

    def tick(self, seconds: float) -> None:
        self._shown_seconds += seconds if self.is_shown else 0
        self._watch_pulse(seconds)
        # The rest of the room is for its questions, since it waits for each answer.
        if self._pulse and self._unanswered < _MOST_UNANSWERED // 2:
            controls = self._group.controls
            known = controls.saved_parameter_values | controls.parameter_values
            if news := {uri: value for uri, value in known.items() if self._told.get(uri) != value}:
                self._told |= news
                self.tell("parameters", values=news)
            if self._editor and self.choice.in_process:
                self._editor.update_mirror()
            elif self._editor and (state := self._editor.news()):
                self.tell("state", state=msgspec.to_builtins(state))

    async def _open(self, may_take_focus: bool) -> None:
        group, shm = self._group, self.controls.shm
        pid = (await self._child.exchange("hello")).get("result")
        if self._is_wrapped and type(pid) is int:
            self.pid = pid
        shm.set_ui_listening(self.choice.ui is not None)
        read_only = {
            "ports": shm.ports_segment.reopen_read_only(),
            "handover": group.handover.segment.reopen_read_only(),
        }
        writable = {"ui": shm.ui_segment, "urids": self.controls.urids.segment}
        writable["health"] = self.health.segment
        try:
            await self._child.exchange(
                "open",
                read_only | {name: segment.fd for name, segment in writable.items()},
                name=group.name,
                plugin=msgspec.to_builtins(self.controls.plugin),
                kind=self.choice.kind,
                ui=msgspec.to_builtins(self.choice.ui),
                sample_rate=self._sample_rate,
                place=self.place,
                may_take_focus=may_take_focus,
                dump=self._options.dump,
                state=msgspec.to_builtins(self._editor and self._editor.news()),
            )
        finally:
            for fd in read_only.values():
                os.close(fd)

    def _watch_pulse(self, seconds: float) -> None:
        """Counts ticks and not time, since we may have been stopped along with it."""
        pulse, before = self.health.pulse, self._pulse
        self._pulse = pulse
        is_excused = pulse != before or self._is_wrapped or procfs.tracer(self.pid)
        self._still_seconds = 0 if is_excused else self._still_seconds + seconds
        limit = self._frozen_seconds if self.is_shown else OPENING_SECONDS
        overdue = self._still_seconds - limit
        if overdue < 0 or not self.is_alive:
            return
        if isinstance(self._child, Guest):
            self._reporter.warn_once("the UI inside the DSP hangs; `restart` replaces both.")
        elif overdue >= _BACKTRACE_SECONDS:
            self._child.kill()
        elif not self._killed_for:
            how = "was stopped" if procfs.is_stopped(self.pid) else "did not respond"
            self._killed_for = f"{how} for {limit:g} s"
            os.kill(self.pid, _HANG_SIGNAL)

    def _on_event(self, message: Message) -> None:
        for name, fd in message["fds"].items():
            if name == "state" and self._editor:
                self._editor.take_edit(fd)
            os.close(fd)
        try:
            event = msgspec.convert(message, _Event)
        except msgspec.ValidationError:
            return
        match event.event:
            case "shown" if not self.is_shown:
                self.is_shown = True
                self.on_shown()
            case "moved":
                self.place = event.place
            case "touch" if event.control < self.controls.shm.control_count:
                self.controls.shm.grab(event.control, event.grabbed)
                self._grabs.add(event.control)
            case "ask" if self._unanswered < _MOST_UNANSWERED:
                self._unanswered += 1
                in_background(self._answer(event))
            case "closed" | "no-display" | "refused" if not self._own_ending:
                self._own_ending = Ending(Outcome(event.event), event.reason[:500])
                # Its window is gone, so a hang in its cleanup would go unseen.
                self._kill_after(self._quit_seconds)

    def _kill_after(self, seconds: float) -> None:
        """Only a stop ends a process that is being debugged."""

        def kill() -> None:
            is_debugged = self.is_alive and not self._is_wrapped and procfs.tracer(self.pid)
            if is_debugged and not self._group.is_stopping:
                self._kill_after(QUIT_SECONDS)
            else:
                self._child.kill()

        asyncio.get_running_loop().call_later(seconds, kill)

    async def _answer(self, event: _Event) -> None:
        try:
            reply = await self._owner.answer(event.words, is_panel=self.choice.ui is None)
            self.tell("answer", number=event.number, answer=reply)
        finally:
            self._unanswered -= 1

    def _let_go(self) -> None:
        self.controls.shm.set_ui_listening(False)
        for control in self._grabs:
            self.controls.shm.grab(control, False)

    def _ending(self, status: int | None) -> Ending:
        if ending := self._own_ending:
            is_stillborn = ending.outcome is Outcome.CLOSED and not self.is_shown
            return Ending(Outcome.REFUSED, "it closed as it opened") if is_stillborn else ending
        if status == _EXIT_DISPLAY_LOST:
            return Ending(Outcome.NO_DISPLAY)
        if isinstance(self._child, Guest):
            cause, by_outsider = "ended with the DSP that it ran in", self._child.is_blameless
        else:
            fault = self.health.fault()
            cause = how_it_ended(fault, status)
            if self._killed_for and not fault:
                cause = self._killed_for
            is_sent = -(status or 0) in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT)
            by_outsider = bool(fault.sender) if fault else is_sent and not self._killed_for
        shown = self._shown_seconds if self.is_shown else None
        return Ending(Outcome.KILLED if by_outsider else Outcome.CRASHED, cause, shown)


def _died_of_a_message(dsp: Dsp) -> bool:
    fault = dsp.health.fault()
    is_own_fault = fault is not None and not fault.sender
    return is_own_fault and dsp.health.prompted and dsp.played < _SUSPECT_SECONDS
