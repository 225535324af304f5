"""Keeps one plugin playing: looks at its processes, and takes the next step that they need.

crew.py knows how to take each step, and judge.py what a death means for the next.
"""

import asyncio
import contextlib
import math
import time
from typing import TYPE_CHECKING

from msgspec.structs import replace

from ...common.errors import LumaError
from ...shm.channel import Message
from ..dsp.controls import Controls
from ..dsp.dsp_group import DspGroup
from ..dsp.process import Dsp
from ..state.snapshot import Snapshot
from ..system.child import ChildGoneError, RefusedError
from .crash_handler import CrashHandler

if TYPE_CHECKING:
    from .plugin_slot import PluginSlot

_JACK_RETRY_SECONDS = 0.3
_NAME_RETRY_SECONDS = 5.0


class Failover:
    def __init__(self, slot: "PluginSlot", group: DspGroup) -> None:
        self.group = group
        self.crash_handler = CrashHandler(slot, self)
        self.has_played = False
        self.is_recovering = False
        self.is_switching = False
        self.snapshot: Snapshot | None = None
        """What every process should hold. Its controls are stale; the control block has those."""
        self._slot = slot
        self._services = slot.services
        self._turn = asyncio.Lock()
        self._changed = asyncio.Event()
        self._name_due = 0.0
        group.on_event = self._on_event
        group.on_death = self.crash_handler.on_death

    @property
    def has_given_up_name(self) -> bool:
        return time.monotonic() < self._name_due

    def present(self) -> Snapshot:
        return replace(self.snapshot or Snapshot({}), controls=self._slot.controls.lasting_values())

    def go_back_to(self, snapshot: Snapshot) -> None:
        """Only while nobody plays. Mute, bypass and mix are the user's, and stay as they are."""
        controls = self._slot.controls
        controls.reset(snapshot.controls | controls.host_values())
        controls.parameter_values = dict(snapshot.parameters)
        self.snapshot = snapshot

    def is_current(self, dsp: Dsp) -> bool:
        """Whether it holds the state that it should."""
        held, wanted = dsp.snapshot, self.snapshot
        if held is None or wanted is None or held.parameters != wanted.parameters:
            return False
        return held.digest == wanted.digest

    def is_ready(self, spare: Dsp) -> bool:
        is_heir = self.group.handover.spare == spare.pid and not spare.is_dying
        return is_heir and not spare.is_loading and self.is_current(spare)

    def poke(self) -> None:
        self._changed.set()

    async def run(self) -> None:
        """Raises LumaError if the plugin cannot be started in the first place."""
        while True:
            self._changed.clear()
            async with self._turn:
                is_busy = await self._try_step()
            if self.crash_handler.fatal:
                raise self.crash_handler.fatal
            if not is_busy:
                await self._rest()

    async def switch(self, snapshot: Snapshot | None, controls: Controls | None = None) -> None:
        """Hand over to a fresh process with `tone`, or with the present one if that is None.

        If that process cannot load it, raises LumaError, and the sound stays as it is. While it
        loads, which may take for ever, crashes are recovered from as usual.
        """
        if not self._services.server.is_running:
            raise LumaError("there is no JACK server")
        dsp = await self.group.hire(controls or self._slot.controls, successor=True, on_trial=True)
        try:
            await self._load_successor(dsp, snapshot)
            if (spare := self.group.spare) and spare.is_loading:
                await self.group.retire(spare)  # The keeper's turn would last until it is done.
            async with self._turn:
                await self._hand_over(dsp, is_new_sound=snapshot is not None)
            self.crash_handler.acquit()
        except LumaError as error:
            reason = str(error) if dsp.child.is_alive else f"it {dsp.exit_reason()}"
            await self.group.retire(dsp)
            raise LumaError(reason) from error
        finally:
            self.poke()

    def abandon_trials(self) -> None:
        for dsp in self.group.members:
            if dsp.is_on_trial and dsp.is_loading:
                dsp.killed_for = "gave way to a newer request"
                dsp.child.kill()

    async def lose_server(self) -> None:
        """The instances are sound, so save what they hold before they go."""
        if members := [dsp for dsp in self.group.members if not dsp.is_retired]:
            self._slot.reporter.say("the JACK server has gone.")
            for dsp in members:
                dsp.is_retired = True
            self.is_recovering = True
            self._services.wiring.on_server_gone()
            await self._slot.last_checkpoint()
            await asyncio.gather(*map(self.group.retire, members))

    async def _rest(self) -> None:
        now = time.monotonic()
        times = (self._name_due, self.crash_handler.retry_due, self.crash_handler.spare_due)
        soonest = min((due for due in times if due > now), default=math.inf)
        with contextlib.suppress(TimeoutError):
            # Not wait_for(), which can swallow a cancellation before Python 3.12.
            async with asyncio.timeout(min(soonest - now, 3600)):
                await self._changed.wait()

    async def _try_step(self) -> bool:
        try:
            return await self._step()
        except ChildGoneError:
            pass  # The judge has drawn the conclusions.
        except RefusedError as error:
            if error.reply.get("no_server"):
                await asyncio.sleep(_JACK_RETRY_SECONDS)
            else:
                self.crash_handler.on_refusal(str(error))
        except Exception:
            if self.crash_handler.is_first_attempt:
                raise
            # Out of memory or descriptors, perhaps. What plays must go on playing.
            with self._services.surviving():
                raise
            await asyncio.sleep(1)
        return True

    async def _step(self) -> bool:
        """Do the one thing that is most needed. Returns False if there is none."""
        group, crash_handler, player = self.group, self.crash_handler, self.group.player
        if player and (player.is_dying or player.is_held):
            return False
        if player is None and any(dsp.is_dying and dsp.played for dsp in group.members):
            return False  # Wait for the verdict, and for the name.
        if crash_handler.failure and time.monotonic() < crash_handler.retry_due:
            return player is None and await self._bring_in_stand_in()

        if player is None:
            await self._start_cold(crash_handler.take_fallback())
        elif crash_handler.fallback or player.is_outdated or not self.is_current(player):
            await self._replace_player(crash_handler.take_fallback())
        elif player.client != group.public_name and not self.has_given_up_name:
            if group.holds(group.public_name):
                # The last player still has it. Only a long tail is worth loading a spare during.
                is_ringing = self._slot.settings.tail > 0 and not self.is_recovering
                return is_ringing and await self._tend_spare()
            await self._take_public_name(player)
        elif not player.is_announced:
            await group.announce(player)
            self.has_played, self.is_recovering = True, False
            self._slot.on_playing()
        else:
            return await self._tend_spare()
        return True

    async def _start_cold(self, snapshot: Snapshot | None) -> None:
        group, controls = self.group, self._slot.controls
        if snapshot:
            self.go_back_to(snapshot)
        await group.dismiss(but_for_trials=True)
        dsp = await group.hire(controls, public=True)
        is_first = self.snapshot is None
        if is_first:
            self.snapshot = self._slot.startup.first_snapshot()
            controls.reset(self.snapshot.controls)
        self.give_empty_stage(dsp)

        async with group.retiring_if_refused(dsp):
            complaint = await dsp.load(self.present(), warm_up=not is_first)
            if complaint and is_first and not self._slot.history():
                raise RefusedError({"error": complaint})
            await group.start(dsp)
        if complaint:
            self._slot.reporter.warn(f"{complaint}.")

    def give_empty_stage(self, dsp: Dsp) -> None:
        """It may pass the dry signal until it has loaded."""
        # Nobody heard the keys that were let go in the gap, so hold none down.
        self.group.handover.forget_midi(controllers_too=bool(self.crash_handler.recovery.tried))
        self.group.take_empty_stage(dsp)
        self.group.set_audible(dsp, True)

    async def _replace_player(self, snapshot: Snapshot | None) -> None:
        dsp = await self.group.hire(self._slot.controls, successor=True)
        async with self.group.retiring_if_refused(dsp):
            await self._load_successor(dsp, snapshot)
            await self._hand_over(dsp, is_new_sound=snapshot is not None)

    async def _load_successor(self, dsp: Dsp, snapshot: Snapshot | None) -> None:
        if snapshot is None:
            await self._slot.checkpoint()
        complaint = await dsp.load(snapshot or self.present())
        if snapshot is None:
            # The user has been playing all the while.
            await self._slot.checkpoint()
            if not self.is_current(dsp):
                complaint = await dsp.load(self.present())
        if complaint and dsp.is_on_trial:
            raise LumaError(complaint)

    async def _hand_over(self, dsp: Dsp, *, is_new_sound: bool) -> None:
        slot, group = self._slot, self.group
        old_build = slot.controls if dsp.controls is not slot.controls else None
        if old_build and dsp.controls.shm is not old_build.shm:
            dsp.controls.reset(old_build.lasting_values())
        await group.start(dsp, own_values=is_new_sound)

        self.is_switching = True
        try:
            tail = slot.settings.tail if is_new_sound and dsp.is_on_trial else 0
            # The old build's spare stays, until the new build has shown that it can play.
            await group.hand_over(dsp, tail, keep=group.spare if old_build else None)
            self.snapshot = dsp.snapshot
            if is_new_sound and dsp.snapshot:
                slot.controls.parameter_values = dict(dsp.snapshot.parameters)
            if old_build:
                self.crash_handler.old_build = self.crash_handler.old_build or old_build
                slot.use_build(dsp.controls)
        finally:
            self.is_switching = dsp.is_successor = dsp.is_on_trial = False

    async def _bring_in_stand_in(self) -> bool:
        await self.group.dismiss(but_for_trials=True)
        dsp = await self.group.hire(self._slot.controls, public=True)
        dsp.is_stand_in = True
        self.group.take_empty_stage(dsp)
        await self.group.start(dsp)
        await self.group.announce(dsp)
        return True

    async def _take_public_name(self, player: Dsp) -> None:
        try:
            await self.group.take_public_name(player)
        except RefusedError as error:
            self._slot.reporter.warn_once(f"plays as '{player.client}' for now: {error}.")
            self._name_due = time.monotonic() + _NAME_RETRY_SECONDS

    async def _tend_spare(self) -> bool:
        group, spare, controls = self.group, self.group.spare, self._slot.controls
        if not self._slot.settings.spare or time.monotonic() < self.crash_handler.spare_due:
            return False
        if spare and (
            spare.is_held or spare.is_dying or spare.controls is self.crash_handler.old_build
        ):
            return False
        snapshot = self.present()
        if spare and (
            spare.controls is not controls or spare.is_outdated or not spare.can_become(snapshot)
        ):
            await group.retire(spare)
            return True
        if spare and spare.snapshot == snapshot and group.handover.spare == spare.pid:
            return False

        try:
            spare = spare or await group.hire(controls)
            if spare.snapshot != self.present():
                await spare.load(self.present())
            if not spare.is_started:
                await group.start(spare)
        except RefusedError as error:
            if not (spare and spare.played):
                self._slot.reporter.warn_once(f"there is no spare: {error}.")
                self.crash_handler.put_off_spare()
                if spare:
                    await group.retire(spare)
            return True
        self.crash_handler.on_spare_ready()
        group.handover.enter(spare.pid)
        return True

    def _on_event(self, dsp: Dsp, event: Message) -> None:
        """Any event, such as "took-over", may also change what is most needed."""
        match event["event"]:
            case "server-gone":
                self._services.in_background(self.lose_server())
            case "outdated":
                dsp.is_outdated = True
            case "period":
                dsp.period = event["period"]
            case "faded":
                dsp.faded.set()
            case "control-midi":
                self._slot.midi.on_messages(self._slot.controls.take_control_midi())
        self.poke()
