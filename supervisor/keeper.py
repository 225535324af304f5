"""Keeps one plugin playing: looks at its processes, and takes the next step that they need."""

import asyncio
import contextlib
import math
import time
from typing import TYPE_CHECKING

from msgspec.structs import replace

from ..lv2.errors import LumaError
from ..shm.channel import Message
from .child import ChildGoneError, RefusedError
from .controls import Controls
from .crew import Crew
from .dsp import Dsp
from .recovery import (
    INSTANT_SECONDS,
    PROBATION_SECONDS,
    Death,
    Recovery,
    Verdict,
    pause_before_retry,
)
from .services import Services
from .tone import Tone

if TYPE_CHECKING:
    from .host import Host

_RETRY_SECONDS = (5.0, 60.0)
_SPARE_RETRY_SECONDS = (0.05, 30.0)
_JACK_RETRY_SECONDS = 0.3
_SPARE_DEATHS_TO_CONDEMN = 2


class Keeper:
    def __init__(self, host: "Host", crew: Crew, services: Services) -> None:
        self.crew = crew
        self.recovery = Recovery()
        self.restarts = 0
        self.has_played = False
        self.is_recovering = False
        self.is_switching = False
        self.failure = ""
        """Why the plugin has failed, while it has."""
        self.tone: Tone | None = None
        """What every process should hold. Its controls are stale; the control block has those."""
        self._host = host
        self._services = services
        self._turn = asyncio.Lock()
        self._changed = asyncio.Event()
        self._fallback: Tone | None = None
        self._old_build: Controls | None = None
        """What to go back to, while a rebuilt plugin is on probation."""
        self._fatal: LumaError | None = None
        self._failures = 0
        self._spare_deaths = 0
        self._due = {"retry": 0.0, "spare": 0.0, "name": 0.0}
        crew.on_event = self._on_event
        crew.on_death = self._on_death

    @property
    def has_given_up_name(self) -> bool:
        return time.monotonic() < self._due["name"]

    def present(self) -> Tone:
        return replace(self.tone or Tone({}), controls=self._host.controls.lasting_values())

    def is_current(self, dsp: Dsp) -> bool:
        """Whether it holds the state that it should."""
        held, wanted = dsp.tone, self.tone
        if held is None or wanted is None or held.parameters != wanted.parameters:
            return False
        return held.digest == wanted.digest

    def is_ready(self, spare: Dsp) -> bool:
        is_heir = self.crew.stage.heir == spare.pid and not spare.is_dying
        return is_heir and not spare.is_loading and self.is_current(spare)

    def tick(self) -> None:
        """A plugin has recovered only once it has played on for a while."""
        player = self.crew.player
        if player and not player.is_dying:
            if player.played >= INSTANT_SECONDS:
                self.failure = ""
            if player.played >= PROBATION_SECONDS:
                self.recovery.forgive()
                self._failures = 0
                if self._old_build and player.controls is self._host.controls:
                    self._old_build = None
                    self.poke()

    def poke(self) -> None:
        self._changed.set()

    def retry_now(self) -> None:
        self._due["retry"] = 0
        self.poke()

    async def run(self) -> None:
        """Raises LumaError if the plugin cannot be started in the first place."""
        while True:
            self._changed.clear()
            async with self._turn:
                is_busy = await self._try_step()
            if self._fatal:
                raise self._fatal
            if not is_busy:
                now = time.monotonic()
                soonest = min((due for due in self._due.values() if due > now), default=math.inf)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._changed.wait(), min(soonest - now, 3600))

    async def switch(self, tone: Tone | None, controls: Controls | None = None) -> None:
        """Hand over to a fresh process with `tone`, or with the present one if that is None.

        If that process cannot load it, raises LumaError, and the sound stays as it is.
        """
        if (spare := self.crew.spare) and spare.is_loading:
            await self.crew.retire(spare)
        async with self._turn:
            try:
                await self._bring_in(tone, controls or self._host.controls, on_trial=True)
            finally:
                self.poke()

    async def lose_server(self) -> None:
        """The instances are sound, so save what they hold before they go."""
        if members := [dsp for dsp in self.crew.members if not dsp.is_retired]:
            self._host.reporter.say("the JACK server has gone.")
            for dsp in members:
                dsp.is_retired = True
            self.is_recovering = True
            self._services.wiring.on_server_gone()
            await self._host.checkpoint()
            await asyncio.gather(*map(self.crew.retire, members))

    async def _try_step(self) -> bool:
        try:
            return await self._step()
        except ChildGoneError:
            return True  # _on_death() has drawn the conclusions.
        except RefusedError as error:
            if error.reply["no_server"]:
                await asyncio.sleep(_JACK_RETRY_SECONDS)
            else:
                self._on_refusal(error)
            return True
        except Exception:
            if not self.has_played:
                raise
            # Out of memory or descriptors, perhaps. What plays must go on playing.
            with self._services.surviving():
                raise
        await asyncio.sleep(1)
        return True

    async def _step(self) -> bool:
        """Do the one thing that is most needed. Returns False if there is none."""
        crew, player, now = self.crew, self.crew.player, time.monotonic()
        if player and (player.is_dying or player.is_held):
            return False
        if self.failure and now < self._due["retry"]:
            return player is None and await self._bring_in_stand_in()
        if player is None and any(dsp.is_dying and dsp.played for dsp in crew.members):
            return False  # Wait for the verdict, and for the name.

        if player is None or self._fallback or player.is_outdated or not self.is_current(player):
            fallback, self._fallback = self._fallback, None
            await self._bring_in(fallback, self._host.controls, on_trial=False)
        elif player.client != crew.public_name and now >= self._due["name"]:
            if crew.holds(crew.public_name):
                # The last player still has it. Only a long tail is worth loading a spare during.
                is_ringing = self._host.settings.tail > 0 and not self.is_recovering
                return is_ringing and await self._tend_spare(now)
            await self._take_public_name(player)
        elif not player.is_announced:
            await crew.announce(player)
            self.has_played, self.is_recovering = True, False
            self._host.on_playing()
        else:
            return await self._tend_spare(now)
        return True

    async def _bring_in(self, tone: Tone | None, controls: Controls, *, on_trial: bool) -> None:
        """Start a process that takes the sound, from the player or from nobody."""
        crew = self.crew
        is_cold = crew.player is None
        if is_cold:
            await crew.dismiss()
        dsp = await crew.hire(controls, public=is_cold, successor=not is_cold, on_trial=on_trial)
        is_first = self.tone is None
        if is_first:
            tone = self._host.first_tone()
        if is_cold:
            # Nobody heard the keys that were let go in the gap, so hold none down.
            crew.stage.forget_midi(controllers_too=bool(self.recovery.tried))
            crew.take_empty_stage(dsp)
            crew.set_audible(dsp, True)
            if tone and not on_trial:
                controls.reset(tone.controls)
                self.tone = tone

        try:
            complaint = await dsp.load(tone or self.present(), warm_up=not is_first)
            if complaint and (on_trial or (is_first and not self._services.options.resume)):
                raise RefusedError({"error": complaint, "no_server": False})
            if controls.block is not self._host.controls.block:
                controls.reset(self._host.controls.lasting_values())
            await crew.start(dsp, own_values=tone is not None and (on_trial or not is_cold))
        except RefusedError:
            await crew.retire(dsp)
            raise
        except ChildGoneError as error:
            raise ChildGoneError(f"it {dsp.obituary()}") from error
        if complaint:
            self._host.reporter.say(f"{complaint}.")

        self.is_switching = True
        try:
            # The old build's spare stays, until the new build has shown that it can play.
            is_new_build = controls is not self._host.controls
            tail = self._host.settings.tail if tone and on_trial else 0
            await crew.hand_over(dsp, tail, keep=crew.spare if is_new_build else None)
            self.tone = dsp.tone
            if is_new_build:
                self._old_build = self._old_build or self._host.controls
                self._host.use_build(controls)
        finally:
            self.is_switching = dsp.is_successor = dsp.is_on_trial = False

    async def _bring_in_stand_in(self) -> bool:
        await self.crew.dismiss()
        dsp = await self.crew.hire(self._host.controls, public=True)
        dsp.is_stand_in = True
        self.crew.take_empty_stage(dsp)
        await self.crew.start(dsp)
        await self.crew.announce(dsp)
        return True

    async def _take_public_name(self, player: Dsp) -> None:
        try:
            await self.crew.take_public_name(player)
        except RefusedError as error:
            self._services.terminal.warn_once(
                f"{self.crew.name} plays as '{player.client}': {error}."
            )
            self._due["name"] = time.monotonic() + _RETRY_SECONDS[0]

    async def _tend_spare(self, now: float) -> bool:
        crew, spare, tone = self.crew, self.crew.spare, self.present()
        if not self._host.settings.spare or now < self._due["spare"]:
            return False
        if spare and (spare.is_held or spare.is_dying):
            return False
        try:
            if spare is None:
                spare = await crew.hire(self._host.controls, public=False)
                await spare.load(self.present())
                await crew.start(spare)
            elif spare.controls is self._old_build:
                return False
            elif (
                spare.controls is not self._host.controls
                or spare.is_outdated
                or not spare.can_become(tone)
            ):
                await crew.retire(spare)
                return True
            elif spare.tone != tone:
                await spare.load(tone)
            elif crew.stage.heir == spare.pid:
                return False
        except RefusedError as error:
            if spare is None or spare is not crew.player:
                self._services.terminal.warn_once(f"{crew.name} has no spare: {error}.")
                self._put_off_spare()
                if spare:
                    await crew.retire(spare)
            return True
        self._spare_deaths = 0
        crew.stage.enter(spare.pid)
        return True

    def _put_off_spare(self) -> None:
        self._spare_deaths += 1
        pause = pause_before_retry(self._spare_deaths, *_SPARE_RETRY_SECONDS)
        self._due["spare"] = time.monotonic() + pause

    def _on_event(self, dsp: Dsp, event: Message) -> None:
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
                self._host.on_control_midi()
        self.poke()

    def _on_death(self, dsp: Dsp, was_player: bool) -> None:
        self.poke()
        if dsp.is_retired or dsp.is_on_trial or not self._services.server.is_running:
            return
        death = dsp.death()
        if not self.has_played and death.before_settings:
            self._fatal = LumaError(f"Cannot run {dsp.controls.plugin.name}: it {dsp.obituary()}.")
            return

        is_spare = not was_player and not dsp.is_successor
        role = "spare" if is_spare else "dsp"
        self._host.reporter.on_crash(role, dsp.pid, dsp.obituary(), dsp.vitals, dsp)
        if is_spare:
            self._on_spare_death(death)
        elif not dsp.is_stand_in:
            self.restarts += 1
            self.is_recovering = True
            if self._old_build:
                self._host.reporter.warn("going back to the old build.")
                self._host.use_build(self._old_build)
                self._old_build = None
            else:
                self._judge(dsp, death)

    def _on_spare_death(self, death: Death) -> None:
        self._put_off_spare()
        present = self.present()
        if death.in_state and present.state and self._spare_deaths >= _SPARE_DEATHS_TO_CONDEMN:
            # The player is fine, but no other process could take up its state.
            self.recovery.bad_states.add(present.digest)
            usable = (t for t in self._host.history() if t.digest not in self.recovery.bad_states)
            self.tone = next(usable, Tone({}))
            if player := self.crew.player:
                player.tone = self.tone
            self._host.reporter.on_fallback(present, self.tone, keep=True)

    def _judge(self, dsp: Dsp, death: Death) -> None:
        verdict = self.recovery.judge(death)
        if verdict is Verdict.FALL_BACK:
            bad = dsp.attempt if dsp.is_successor and dsp.attempt else self.present()
            defaults = Tone(bad.controls | self._host.controls.defaults())
            is_first = not self.recovery.tried
            self._fallback = self.recovery.fall_back(death, bad, self._host.history(), defaults)
            if self._fallback:
                self._host.reporter.on_fallback(bad, self._fallback, keep=is_first)
                self._abandon_loading_spare()
                return
        if verdict is not Verdict.CARRY_ON:
            self._fail(f"it {dsp.obituary()}")
        elif (spare := self.crew.spare) and self.crew.player is None and spare.clients:
            # It is still loading, but is further along than a new process would be.
            self.crew.stage.forget_midi(controllers_too=False)
            self.crew.take_empty_stage(spare)
            self.crew.set_audible(spare, True)

    def _abandon_loading_spare(self) -> None:
        if spare := self.crew.spare:
            self._services.in_background(self.crew.retire(spare))

    def _on_refusal(self, error: RefusedError) -> None:
        if not self.has_played:
            self._fatal = LumaError(f"Cannot run {self._host.controls.plugin.name}: {error}.")
        else:
            self._fail(str(error))

    def _fail(self, reason: str) -> None:
        """Nothing helps, so the user's settings were not to blame. Keep them for the next try."""
        if self.recovery.tried and self.crew.player is None:
            self.tone = self.recovery.tried[0]
            self._host.controls.reset(self.tone.controls)
        self.recovery = Recovery()
        self._abandon_loading_spare()
        self._failures += 1
        self.failure = reason
        pause = pause_before_retry(self._failures, *_RETRY_SECONDS)
        self._due["retry"] = time.monotonic() + pause
        self._host.reporter.on_failure(reason, pause)
