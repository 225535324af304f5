"""A plugin's window: which UI it shows, and what takes its place when that one ends."""

import asyncio
import contextlib
import os
from typing import TYPE_CHECKING

from ...common.errors import LumaError
from ...common.ui_choice import PANEL, Choice
from ...shm.channel import Message
from ..config.settings import Settings
from ..dsp.dsp_group import DspGroup
from ..dsp.spawner import Spawner
from ..system.plugin_log import PluginLog
from ..system.reporter import Reporter
from ..system.tasks import in_background
from .launcher import Launcher
from .restart_policy import Ending, Outcome, Strikes

if TYPE_CHECKING:
    from .process import Place, UiProcess, WindowOwner


class Window:
    def __init__(
        self,
        settings: Settings,
        group: DspGroup,
        owner: "WindowOwner",
        spawner: Spawner,
        reporter: Reporter,
        log: PluginLog,
    ) -> None:
        self._settings = settings
        self._group = group
        self._owner = owner
        self._launcher = Launcher(spawner)
        self._reporter = reporter
        self._log = log
        self._ui: UiProcess | None = None
        self._task: asyncio.Task[str] | None = None
        """Runs for as long as a window is wanted, and returns why there is none any more."""
        self._is_shown = asyncio.Event()
        self._one_at_a_time = asyncio.Lock()
        self._wants_panel = settings.ui == "panel"
        self._has_begun = False
        self._is_closed = False
        self._restarts = 0
        self._places: dict[str | None, Place | None] = {}
        """By the URI of each UI that has been open. The panel has none."""

    @property
    def pid(self) -> int | None:
        return self._ui.pid if self._ui else None

    def status(self) -> Message | None:
        if (ui := self._ui) is None:
            return None
        kind, ready = ui.choice.kind, ui.is_shown and ui.is_alive
        return {"pid": ui.pid, "restarts": self._restarts, "kind": kind, "ready": ready}

    def prepare(self) -> None:
        if self._settings.ui and os.environ.get("DISPLAY"):
            asyncio.get_running_loop().call_soon(self._launcher.prepare)

    def tick(self, seconds: float) -> None:
        if self._ui:
            self._ui.tick(seconds)

    def on_new_instance(self) -> None:
        ui = self._ui
        if not self._has_begun:
            self._has_begun = True
            if self._settings.ui and os.environ.get("DISPLAY"):
                self._start()
            elif self._settings.ui:
                self._reporter.say("there is no display, so it plays headless.")
        elif ui and ui.is_outdated:
            in_background(self.reopen())
        elif ui:
            ui.on_new_instance()
            in_background(self._learn_parameters())

    async def show(self, panel: bool = False) -> None:
        """Returns once there is a window, and raises LumaError if there can be none."""
        if not os.environ.get("DISPLAY"):
            raise LumaError("There is no display: DISPLAY was not set when the plugin started.")
        await self._owner.await_values()
        async with self._one_at_a_time:
            self._has_begun, self._wants_panel = True, panel
            if self._ui and self._ui.choice in (self._own_choices() or [PANEL]):
                if self._ui.is_shown:
                    self._ui.tell("raise")
            else:
                await self._stop()
                self._start()
        await self._await_shown()

    async def hide(self) -> None:
        async with self._one_at_a_time:
            self._has_begun = True
            await self._stop()
            await self._launcher.discard()

    async def reopen(self) -> None:
        """Load the UI afresh, if there is a window."""
        async with self._one_at_a_time:
            if self._task and not self._task.done():
                await self._stop()
                self._start()

    async def close(self) -> None:
        self._is_closed = True
        await self.hide()

    def _start(self) -> None:
        self._is_shown.clear()
        if not self._is_closed:
            self._task = in_background(self._keep_open())

    async def _stop(self) -> None:
        task, self._task = self._task, None
        if task:
            task.cancel()
            await asyncio.wait([task])

    async def _await_shown(self) -> None:
        while task := self._task:
            shown = asyncio.create_task(self._is_shown.wait())
            await asyncio.wait([shown, task], return_when=asyncio.FIRST_COMPLETED)
            shown.cancel()
            if self._is_shown.is_set():
                return
            if task.done() and not task.cancelled():
                raise LumaError(f"There is no window: {task.result()}")
            async with self._one_at_a_time:
                pass  # Whoever ended that attempt may be about to make another.
        raise LumaError("The window was hidden before it had opened.")

    def _own_choices(self) -> list[Choice]:
        if self._wants_panel:
            return []
        controls, settings = self._group.controls, self._settings
        return controls.format.ui_choices(
            controls.plugin, settings.ui_uri, settings.ui == "in-process"
        )

    async def _keep_open(self) -> str:
        reporter, own = self._reporter, self._own_choices()
        if not own and not self._wants_panel:
            self._explain_panel()
        for choice in [*own, PANEL]:
            ending = await self._keep_running(choice)
            if ending.outcome is Outcome.CLOSED:
                reporter.say("the window was closed; `ui show` opens it again.")
                return "it was closed."
            if ending.outcome is Outcome.NO_DISPLAY:
                reason = (
                    f"the display {os.environ['DISPLAY']} does not answer. The plugin plays "
                    "headless; `ui show` opens its window once the display is there."
                )
                reporter.warn(reason)
                break
            what = f"the UI {choice.ui.uri}" if choice.ui else "the panel"
            if ending.outcome is Outcome.REFUSED:
                reason = f"cannot open {what}: {ending.cause}."
            else:
                reason = f"giving up on {what}, which keeps dying; `ui show` tries again."
            reporter.warn(reason)
        return reason

    async def _keep_running(self, choice: Choice) -> Ending:
        """Open one UI again and again, until it is closed or is not worth another try."""
        strikes = Strikes()
        while True:
            try:
                ending = await self._run_once(choice)
            except (LumaError, OSError) as error:
                return Ending(Outcome.REFUSED, str(error).removesuffix("."))
            if ending.outcome not in (Outcome.CRASHED, Outcome.KILLED):
                return ending
            if choice.in_process and ending.outcome is Outcome.CRASHED and ending.shown is None:
                # Each further try would cost a handover.
                return Ending(Outcome.REFUSED, "it crashed the DSP as it opened")
            if (pause := strikes.pause_after(ending)) is None:
                return ending
            if pause:
                await asyncio.sleep(pause)
            self._restarts += 1

    async def _run_once(self, choice: Choice) -> Ending:
        from .process import UiProcess  # A headless rig never needs it.

        key = choice.ui.uri if choice.ui else None
        if choice.in_process:
            self._reporter.warn_once("the UI runs inside the DSP, so its crash costs a handover.")
            await self._launcher.discard()
            await self._owner.await_player()
        may_take_focus = not self._places
        self._ui = ui = UiProcess(
            choice,
            self._places.get(key),
            self._group,
            self._owner,
            self._launcher,
            self._reporter,
            self._log,
        )
        ui.on_shown = lambda: self._on_shown(ui)
        try:
            ending = await ui.run(may_take_focus=may_take_focus)
        finally:
            self._is_shown.clear()
            if ui.is_alive:
                await ui.end()
            self._places[key], self._ui = ui.place, None
        if ending.outcome in (Outcome.CRASHED, Outcome.KILLED) and not choice.in_process:
            self._owner.on_crash(ui.pid, ending.cause, ui.health)
        return ending

    def _on_shown(self, ui: "UiProcess") -> None:
        self._is_shown.set()
        self._reporter.say(f"UI {ui.pid} is open ({ui.choice.kind}).")
        in_background(self._learn_parameters())

    async def _learn_parameters(self) -> None:
        if self._group.controls.plugin.parameters:
            with contextlib.suppress(LumaError):
                await self._owner.refresh_parameters()

    def _explain_panel(self) -> None:
        controls, settings = self._group.controls, self._settings
        for ui in controls.plugin.uis:
            if settings.ui_uri in (None, ui.uri):
                reason = controls.format.ui_objection(ui, settings.ui == "in-process")
                self._reporter.say(f"showing the panel in place of the plugin's own UI: {reason}.")
                return
