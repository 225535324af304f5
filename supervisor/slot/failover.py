"""Keeps one plugin playing: looks at its processes, and takes the next step that they need.

The layer dsp/ knows how to take each step, and crash_handler.py what a death means for the next.
"""

import asyncio
import contextlib
import math
import time
from collections.abc import Awaitable, Callable

from ...common.errors import LumaError
from ..config.settings import Settings
from ..dsp.controls import Controls
from ..dsp.dsp_group import DspGroup
from ..dsp.lifecycle import DspState, Purpose
from ..dsp.planned_handover import hand_over, take_public_name
from ..dsp.process import Dsp, SlowLoadError
from ..jack.server import JackServer
from ..state.snapshot import Snapshot
from ..system import procfs
from ..system.reporter import Reporter
from ..system.requests import PeerGoneError, RefusedError
from .checkpointer import Checkpointer
from .crash_handler import CrashHandler
from .current_snapshot import CurrentSnapshot
from .slow_loads import Loader

_JACK_RETRY_SECONDS = 0.3
_NAME_RETRY_SECONDS = 5.0
_QUEUE_SECONDS = 1.0
"""In case the one ahead of us has had no use for its turn."""
_RESTART_ATTEMPTS = 3

FirstSnapshot = Callable[[], tuple[Snapshot, bool]]
"""What to start with, and whether it is new from the user rather than from a checkpoint."""
AwaitProcess = Callable[[], Awaitable[Dsp | None]]


class Failover:
    def __init__(
        self,
        group: DspGroup,
        current: CurrentSnapshot,
        crashes: CrashHandler,
        checkpointer: Checkpointer,
        loader: Loader,
        server: JackServer,
        reporter: Reporter,
        settings: Settings,
    ) -> None:
        self._group = group
        self._current = current
        self._crashes = crashes
        self._checkpointer = checkpointer
        self._loader = loader
        self._server = server
        self._reporter = reporter
        self._settings = settings
        self._turn = asyncio.Lock()
        self._one_switch = asyncio.Lock()
        self._followed_pid = 0
        self._queue_due = 0.0

    @property
    def wants_spare(self) -> bool:
        return self._settings.spare

    async def run(self, first: FirstSnapshot, on_playing: Callable[[Dsp], None]) -> None:
        """Raises LumaError if the plugin must start, and cannot."""
        changes = self._group.changes
        racing = asyncio.create_task(self._loader.race_forever())
        try:
            while True:
                count = changes.count
                async with self._turn:
                    is_busy = await self._try_step(first, on_playing)
                if self._crashes.fatal:
                    raise self._crashes.fatal
                if is_busy:
                    changes.notify()
                else:
                    await changes.after(count, self._seconds_until_due())
        finally:
            racing.cancel()

    async def restart(self, build: Controls | None = None) -> None:
        """Hand over to a fresh process with the current snapshot, and perhaps another build."""
        for _ in range(_RESTART_ATTEMPTS - 1):
            with contextlib.suppress(SlowLoadError):
                return await self._switch(None, build)
        return await self._switch(None, build)

    async def switch(self, wanted: Callable[[], Snapshot], preloaded: AwaitProcess | None) -> None:
        """Hand over to a fresh process with another snapshot.

        `wanted` is asked again once that has loaded, and may raise LumaError to call it off.
        `preloaded` may give a process that has loaded it ahead.
        """
        await self._switch(wanted, None, preloaded)

    def abandon_trials(self) -> None:
        for dsp in self._group.members:
            if dsp.purpose is Purpose.TRIAL and dsp.state.is_loading:
                dsp.kill("gave way to a newer request")

    async def lose_server(self) -> None:
        """The instances are healthy, so save what they hold before they go."""
        group = self._group
        if members := [dsp for dsp in group.members if not dsp.is_retiring]:
            self._reporter.say("the JACK server has gone.")
            for dsp in members:
                dsp.step(DspState.RETIRING)
            group.is_recovering = True
            group.connections.on_server_gone()
            await self._checkpointer.take_last()
            await asyncio.gather(*map(group.retire, members))

    async def _switch(
        self,
        wanted: Callable[[], Snapshot] | None,
        build: Controls | None,
        preloaded: AwaitProcess | None = None,
    ) -> None:
        """Raises LumaError, and leaves the sound as it is, if the process cannot load.

        While it loads, which may take minutes, crashes are recovered from as usual.
        """
        group = self._group
        async with self._one_switch:
            if not self._server.is_running:
                raise LumaError("there is no JACK server")
            dsp = (await preloaded() if preloaded else None) or await group.spawn(
                Purpose.TRIAL, build
            )
            try:
                if complaint := await self._load_successor(dsp, wanted):
                    raise LumaError(complaint)
                # The turn of whoever waits for one of these would last until it is done.
                loading = [other for other in group.members if other.state.is_loading]
                await asyncio.gather(*map(group.retire, loading))
                async with self._turn:
                    await self._hand_over(dsp, is_new_sound=wanted is not None)
                self._crashes.clear_failure()
            except LumaError as error:
                has_died = not dsp.child.is_alive
                await group.retire(dsp)
                if has_died:
                    raise LumaError(f"it {dsp.exit_reason()}") from error
                raise
            finally:
                group.changes.notify()

    def _seconds_until_due(self) -> float:
        crashes, now = self._crashes, time.monotonic()
        times = self._group.name_retry_due, crashes.retry_due, crashes.spare_due, crashes.spawn_due
        ahead = (due for due in (*times, self._queue_due) if due > now)
        return min(min(ahead, default=math.inf) - now, 3600)

    async def _try_step(self, first: FirstSnapshot, on_playing: Callable[[Dsp], None]) -> bool:
        try:
            return await self._step(first, on_playing)
        except PeerGoneError:
            pass  # The crash handler has drawn the conclusions.
        except SlowLoadError as error:
            self._reporter.warn(f"{error}; trying again.")
        except RefusedError as error:
            if error.no_server:
                await asyncio.sleep(_JACK_RETRY_SECONDS)
            else:
                self._crashes.on_refusal(str(error))
        except Exception:
            if self._crashes.is_first_attempt and self._crashes.must_start:
                raise
            # Out of memory or descriptors, perhaps. What plays must go on playing.
            with self._reporter.terminal.surviving():
                raise
            await asyncio.sleep(1)
        return True

    async def _step(self, first: FirstSnapshot, on_playing: Callable[[Dsp], None]) -> bool:
        """Do the one thing that is most needed. Returns False if there is none."""
        group, crashes, player = self._group, self._crashes, self._group.player
        now = time.monotonic()
        dying = next((dsp for dsp in group.members if dsp.played and dsp.is_dying), None)
        if dying and self._may_start_cold_early(dying):
            await self._start_cold_early(dying, first)
            return True
        if player and (player.is_dying or player.at_breakpoint):
            return False
        if player is None and dying:
            return False  # Wait for the verdict, and for the name.
        if player is None and now < crashes.spawn_due:
            return False
        if crashes.failure and now < crashes.retry_due:
            return player is None and await self._start_stand_in()

        if player is None:
            await self._start_cold(crashes.take_fallback(), first)
        elif not self._current.is_known:
            await group.retire(player)  # A stand-in, for a start that could not even begin
        elif crashes.fallback or player.defect or not self._current.is_held_by(player):
            await self._replace_player(crashes.take_fallback())
        elif not player.state.can_play:
            async with group.retiring_on_error(player):
                await group.start(player)
        elif player.client != group.public_name and not group.has_given_up_name:
            if group.holds(group.public_name):
                # The last player still has it. Only a long tail is worth loading a spare during.
                is_ringing = self._settings.tail > 0 and not group.is_recovering
                return is_ringing and await self._tend_spare()
            await self._take_public_name(player)
        elif player.state is not DspState.ANNOUNCED:
            await group.announce(player)
            group.has_played, group.is_recovering = True, False
            on_playing(player)
        else:
            return await self._tend_spare()
        return True

    async def _start_cold(self, fallback: Snapshot | None, first: FirstSnapshot) -> None:
        if fallback:
            self._current.go_back_to(fallback)
        await self._group.retire_all(but_for_trials=True)
        await self._load_cold(await self._group.spawn(Purpose.PLAY, public=True), first)

    async def _start_cold_early(self, dying: Dsp, first: FirstSnapshot) -> None:
        """The next process queues for the name, and loads once the verdict on the last is in."""
        self._followed_pid = dying.pid
        try:
            dsp = await self._group.spawn(Purpose.PLAY, public=True)
        except RefusedError:
            return  # The last one is slow to die.
        if not (self._crashes.fallback or self._crashes.failure):
            await self._load_cold(dsp, first)

    def _may_start_cold_early(self, dying: Dsp) -> bool:
        group, crashes = self._group, self._crashes
        if dying.pid == self._followed_pid or crashes.failure or crashes.old_build:
            return False
        is_alone = group.members == [dying] and dying.client == group.public_name
        has_crashed = dying.health.faulted and not (dying.is_retiring or procfs.tracer(dying.pid))
        return is_alone and has_crashed and self._server.is_running

    async def _load_cold(self, dsp: Dsp, first: FirstSnapshot) -> None:
        group, current = self._group, self._current
        is_first, is_new = not current.is_known, False
        try:
            async with group.retiring_on_error(dsp):
                if is_first:
                    snapshot, is_new = _refusing_errors(first)
                    current.begin(snapshot)
                group.fill_gap(dsp, forget_controllers=self._crashes.is_falling_back)
                complaint = await self._loader.load(dsp, current.get(), warm_up=not is_first)
                if complaint and is_new:
                    raise RefusedError(complaint)
                await group.start(dsp)
        except SlowLoadError as error:
            self._crashes.on_endless_load(str(error))
            return
        if complaint:
            self._reporter.warn(f"{complaint}.")

    async def _replace_player(self, fallback: Snapshot | None) -> None:
        wanted = (lambda: fallback) if fallback else None
        dsp = await self._group.spawn(Purpose.REPLACE)
        async with self._group.retiring_on_error(dsp):
            await self._load_successor(dsp, wanted)
            await self._hand_over(dsp, is_new_sound=fallback is not None)

    async def _load_successor(self, dsp: Dsp, wanted: Callable[[], Snapshot] | None) -> str | None:
        """It loads twice if need be, since the user has been playing all the while."""
        if wanted:
            complaint = None if dsp.snapshot else await self._loader.load(dsp, wanted())
            if not complaint and (snapshot := wanted()) != dsp.snapshot:
                complaint = await self._loader.load(dsp, snapshot)
            return complaint
        await self._checkpointer.take_now()
        complaint = await self._loader.load_or_give_up(dsp, self._current.get())
        await self._checkpointer.take_now()
        if not self._current.is_held_by(dsp):
            complaint = await self._loader.load_or_give_up(dsp, self._current.get())
        return complaint

    async def _hand_over(self, dsp: Dsp, *, is_new_sound: bool) -> None:
        group = self._group
        old_build = group.controls if dsp.controls is not group.controls else None
        if old_build and dsp.controls.shm is not old_build.shm:
            dsp.controls.reset(old_build.lasting_values())
        if not dsp.state.can_play:
            await group.start(dsp, own_values=is_new_sound)

        tail = self._settings.tail if is_new_sound and dsp.purpose is Purpose.TRIAL else 0
        # The old build's spare stays, until the new build has shown that it can play.
        await hand_over(group, dsp, tail, keep=group.spare if old_build else None)
        assert dsp.snapshot
        if is_new_sound:
            self._current.take_over(dsp.snapshot)
        else:
            self._current.follow(dsp, dsp.snapshot)
        if old_build:
            self._crashes.old_build = self._crashes.old_build or old_build
            group.use_build(dsp.controls)

    async def _start_stand_in(self) -> bool:
        group = self._group
        await group.retire_all(but_for_trials=True)
        dsp = await group.spawn(Purpose.STAND_IN, public=True)
        async with group.retiring_on_error(dsp):
            group.make_player(dsp)
            await group.start(dsp)
            await group.announce(dsp)
        return True

    async def _take_public_name(self, player: Dsp) -> None:
        asked_at = time.monotonic()
        try:
            await take_public_name(self._group, player)
        except RefusedError as error:
            if error.is_full:
                await self._group.make_room(asked_at)
            self._reporter.warn_once(f"plays as '{player.client}' for now: {error}.")
            self._group.name_retry_due = time.monotonic() + _NAME_RETRY_SECONDS

    async def _tend_spare(self) -> bool:
        group, crashes, spare = self._group, self._crashes, self._group.spare
        if group.spare_withheld:
            if spare:
                await group.retire(spare)
            return bool(spare)
        if not self._settings.spare or time.monotonic() < max(crashes.spare_due, crashes.spawn_due):
            return False
        if spare and (spare.at_breakpoint or spare.is_dying or spare.controls is crashes.old_build):
            return False
        snapshot = self._current.get()
        if spare and (
            spare.controls is not group.controls or spare.defect or not spare.can_become(snapshot)
        ):
            await group.retire(spare)
            return True
        if spare and spare.snapshot == snapshot and group.stands_by(spare):
            return False
        if not spare and not group.may_spawn_spare():
            self._queue_due = time.monotonic() + _QUEUE_SECONDS
            return False

        try:
            spare = spare or await group.spawn(Purpose.PLAY)
            if spare.snapshot != self._current.get():
                await self._loader.load_or_give_up(spare, self._current.get())
            if not spare.state.can_play:
                await group.start(spare)
        except (RefusedError, SlowLoadError) as error:
            if not (spare and spare.played) and not group.spare_withheld:
                self._reporter.warn_once(f"there is no spare: {error}.")
                crashes.put_off_spare(str(error))
                if spare:
                    await group.retire(spare)
            return True
        crashes.on_spare_ready()
        group.choose_standby()
        return True


def _refusing_errors(first: FirstSnapshot) -> tuple[Snapshot, bool]:
    """A value may turn out to be beyond its range at this sample rate, or a preset be gone."""
    try:
        return first()
    except LumaError as error:
        raise RefusedError(str(error).removesuffix(".")) from error
