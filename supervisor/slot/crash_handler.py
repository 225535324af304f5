"""Applies recovery.py's policy to one plugin's deaths, and tells the keeper what to do next."""

import time
from typing import TYPE_CHECKING

from ...common.errors import LumaError
from ..dsp.controls import Controls
from ..dsp.process import Dsp
from ..state.snapshot import Tone
from .restart_policy import (
    INSTANT_SECONDS,
    PROBATION_SECONDS,
    Death,
    Recovery,
    Verdict,
    pause_before_retry,
)

if TYPE_CHECKING:
    from .failover import Keeper
    from .plugin_slot import Host

_RETRY_SECONDS = (5.0, 600.0)
"""Each try kills several JACK clients, and jackd can bear only some hundreds of those."""
_SPARE_RETRY_SECONDS = (0.05, 30.0)
_SPARE_DEATHS_TO_CONDEMN = 2


class Judge:
    def __init__(self, host: "Host", keeper: "Keeper") -> None:
        self.recovery = Recovery()
        self.restarts = 0
        self.fallback: Tone | None = None
        """What the next player must load in place of the present tone."""
        self.old_build: Controls | None = None
        """What to go back to, while a rebuilt plugin is on probation."""
        self.failure = ""
        """Why the plugin has failed, while it has."""
        self.fatal: LumaError | None = None
        """Why it could not be started in the first place."""
        self.retry_due = 0.0
        self.spare_due = 0.0
        self._host = host
        self._keeper = keeper
        self._failures = 0
        self._spare_deaths = 0

    @property
    def is_first_attempt(self) -> bool:
        """Until it has played or been given up on, whoever started it is waiting to hear."""
        return not self._keeper.has_played and not self._failures

    def take_fallback(self) -> Tone | None:
        fallback, self.fallback = self.fallback, None
        return fallback

    def retry_now(self) -> None:
        self.retry_due = 0
        self._keeper.poke()

    def acquit(self) -> None:
        self.failure, self.fallback = "", None
        self.retry_now()

    def tick(self) -> None:
        """A plugin has recovered only once it has played on for a while."""
        player = self._keeper.crew.player
        # One that is due to be replaced proves nothing about its successor.
        is_sound = player and not (player.vitals.faulted or player.is_outdated)
        played = player.played if player and is_sound else 0
        if self.failure and played >= INSTANT_SECONDS:
            self.acquit()
        if player and played >= PROBATION_SECONDS:
            self.recovery.forgive()
            self._failures = 0
            if self.old_build and player.controls is self._host.controls:
                self.old_build = None
                self._keeper.poke()

    def on_spare_ready(self) -> None:
        self._spare_deaths = 0

    def put_off_spare(self) -> None:
        self._spare_deaths += 1
        pause = pause_before_retry(self._spare_deaths, *_SPARE_RETRY_SECONDS)
        self.spare_due = time.monotonic() + pause

    def on_refusal(self, reason: str) -> None:
        if self.is_first_attempt:
            self.fatal = LumaError(f"Cannot run {self._host.plugin.name}: {reason}.")
        else:
            self._fail(reason)

    def on_death(self, dsp: Dsp, was_player: bool) -> None:
        host = self._host
        self._keeper.poke()
        if dsp.is_retired or dsp.is_on_trial or not host.services.server.is_running:
            return
        death = dsp.death()
        if self.is_first_attempt and death.before_settings:
            self.on_refusal(f"it {dsp.obituary()}")
            return

        is_spare = not was_player and not dsp.is_successor
        role = "spare" if is_spare else "dsp"
        host.reporter.on_crash(role, dsp.pid, dsp.obituary(), dsp.vitals, dsp)
        if is_spare:
            self._on_spare_death(death)
        elif not dsp.is_stand_in:
            self.restarts += 1
            self._keeper.is_recovering = True
            if self.old_build:
                self._end_probation(self.old_build, death)
            else:
                self._on_player_death(dsp, death)

    def _end_probation(self, old_build: Controls, death: Death) -> None:
        self.old_build = None
        if not death.by_outsider:
            self._host.reporter.warn("going back to the old build.")
            self._host.use_build(old_build)
        elif (heir := self._keeper.crew.player) and heir.controls is old_build:
            heir.is_outdated = True

    def _on_spare_death(self, death: Death) -> None:
        self.put_off_spare()
        keeper, present = self._keeper, self._keeper.present()
        if death.in_state and present.state and self._spare_deaths >= _SPARE_DEATHS_TO_CONDEMN:
            # The player is fine, but no other process could take up its state.
            bad_states = self.recovery.bad_states
            bad_states.add(present.digest)
            usable = (tone for tone in self._host.history() if tone.digest not in bad_states)
            keeper.tone = next(usable, Tone({}))
            if player := keeper.crew.player:
                player.tone = keeper.tone
            self._host.reporter.on_fallback(present, keeper.tone, keep=True)

    def _on_player_death(self, dsp: Dsp, death: Death) -> None:
        host, crew = self._host, self._keeper.crew
        verdict = self.recovery.judge(death)
        if verdict is Verdict.FALL_BACK:
            bad = dsp.attempt if dsp.is_successor and dsp.attempt else self._keeper.present()
            defaults = Tone(bad.controls | host.controls.defaults())
            is_first = not self.recovery.tried
            self.fallback = self.recovery.fall_back(death, bad, host.history(), defaults)
            if self.fallback:
                host.reporter.on_fallback(bad, self.fallback, keep=is_first)
                self._dismiss_spare()
                return
        if verdict is not Verdict.CARRY_ON:
            self._fail(f"it {dsp.obituary()}")
        elif (spare := crew.spare) and crew.player is None and spare.clients:
            # It is still loading, but is further along than a new process would be.
            self._keeper.give_empty_stage(spare)

    def _dismiss_spare(self) -> None:
        if spare := self._keeper.crew.spare:
            self._host.services.in_background(self._keeper.crew.retire(spare))

    def _fail(self, reason: str) -> None:
        """Nothing helps, so the user's settings were not to blame. Keep them for the next try."""
        if self.recovery.tried and self._keeper.crew.player is None:
            self._keeper.go_back_to(self.recovery.tried[0])
        self.recovery = Recovery()
        self._dismiss_spare()
        self._failures += 1
        self.failure = reason
        pause = pause_before_retry(self._failures, *_RETRY_SECONDS)
        self.retry_due = time.monotonic() + pause
        self._host.reporter.on_failure(reason, pause)
