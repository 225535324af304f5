"""Applies recovery.py's policy to one plugin's deaths, and tells the keeper what to do next."""

import time
from typing import TYPE_CHECKING

from ...common.errors import LumaError
from ..dsp.controls import Controls
from ..dsp.process import Dsp
from ..state.snapshot import Snapshot
from .restart_policy import (
    INSTANT_SECONDS,
    PROBATION_SECONDS,
    Death,
    RestartPolicy,
    Verdict,
    pause_before_retry,
)

if TYPE_CHECKING:
    from .failover import Failover
    from .plugin_slot import PluginSlot

_RETRY_SECONDS = (5.0, 600.0)
"""Each try kills several JACK clients, and jackd can bear only some hundreds of those."""
_SPARE_RETRY_SECONDS = (0.05, 30.0)
_SPARE_DEATHS_TO_CONDEMN = 2


class CrashHandler:
    def __init__(self, slot: "PluginSlot", failover: "Failover") -> None:
        self.recovery = RestartPolicy()
        self.restarts = 0
        self.fallback: Snapshot | None = None
        """What the next player must load in place of the present tone."""
        self.old_build: Controls | None = None
        """What to go back to, while a rebuilt plugin is on probation."""
        self.failure = ""
        """Why the plugin has failed, while it has."""
        self.fatal: LumaError | None = None
        """Why it could not be started in the first place."""
        self.retry_due = 0.0
        self.spare_due = 0.0
        self._slot = slot
        self._failover = failover
        self._failures = 0
        self._spare_deaths = 0

    @property
    def is_first_attempt(self) -> bool:
        """Until it has played or been given up on, whoever started it is waiting to hear."""
        return not self._failover.has_played and not self._failures

    def take_fallback(self) -> Snapshot | None:
        fallback, self.fallback = self.fallback, None
        return fallback

    def retry_now(self) -> None:
        self.retry_due = 0
        self._failover.poke()

    def acquit(self) -> None:
        self.failure, self.fallback = "", None
        self.retry_now()

    def tick(self) -> None:
        """A plugin has recovered only once it has played on for a while."""
        player = self._failover.group.player
        # One that is due to be replaced proves nothing about its successor.
        is_sound = player and not (player.health.faulted or player.is_outdated)
        played = player.played if player and is_sound else 0
        if self.failure and played >= INSTANT_SECONDS:
            self.acquit()
        if player and played >= PROBATION_SECONDS:
            self.recovery.forgive()
            self._failures = 0
            if self.old_build and player.controls is self._slot.controls:
                self.old_build = None
                self._failover.poke()

    def on_spare_ready(self) -> None:
        self._spare_deaths = 0

    def put_off_spare(self) -> None:
        self._spare_deaths += 1
        pause = pause_before_retry(self._spare_deaths, *_SPARE_RETRY_SECONDS)
        self.spare_due = time.monotonic() + pause

    def on_refusal(self, reason: str) -> None:
        if self.is_first_attempt:
            self.fatal = LumaError(f"Cannot run {self._slot.plugin.name}: {reason}.")
        else:
            self._fail(reason)

    def on_death(self, dsp: Dsp, was_player: bool) -> None:
        slot = self._slot
        self._failover.poke()
        if dsp.is_retired or dsp.is_on_trial or not slot.services.server.is_running:
            return
        death = dsp.death()
        if self.is_first_attempt and death.before_settings:
            self.on_refusal(f"it {dsp.exit_reason()}")
            return

        is_spare = not was_player and not dsp.is_successor
        role = "spare" if is_spare else "dsp"
        slot.reporter.on_crash(role, dsp.pid, dsp.exit_reason(), dsp.health, dsp)
        if is_spare:
            self._on_spare_death(death)
        elif not dsp.is_stand_in:
            self.restarts += 1
            self._failover.is_recovering = True
            if self.old_build:
                self._end_probation(self.old_build, death)
            else:
                self._on_player_death(dsp, death)

    def _end_probation(self, old_build: Controls, death: Death) -> None:
        self.old_build = None
        if not death.by_outsider:
            self._slot.reporter.warn("going back to the old build.")
            self._slot.use_build(old_build)
        elif (spare := self._failover.group.player) and spare.controls is old_build:
            spare.is_outdated = True

    def _on_spare_death(self, death: Death) -> None:
        self.put_off_spare()
        failover, present = self._failover, self._failover.present()
        if death.in_state and present.state and self._spare_deaths >= _SPARE_DEATHS_TO_CONDEMN:
            # The player is fine, but no other process could take up its state.
            bad_states = self.recovery.bad_states
            bad_states.add(present.digest)
            usable = (
                snapshot for snapshot in self._slot.history() if snapshot.digest not in bad_states
            )
            failover.snapshot = next(usable, Snapshot({}))
            if player := failover.group.player:
                player.snapshot = failover.snapshot
            self._slot.reporter.on_fallback(present, failover.snapshot, keep=True)

    def _on_player_death(self, dsp: Dsp, death: Death) -> None:
        slot, group = self._slot, self._failover.group
        verdict = self.recovery.verdict_on(death)
        if verdict is Verdict.FALL_BACK:
            bad = dsp.attempt if dsp.is_successor and dsp.attempt else self._failover.present()
            defaults = Snapshot(bad.controls | slot.controls.defaults())
            is_first = not self.recovery.tried
            self.fallback = self.recovery.fall_back(death, bad, slot.history(), defaults)
            if self.fallback:
                slot.reporter.on_fallback(bad, self.fallback, keep=is_first)
                self._dismiss_spare()
                return
        if verdict is not Verdict.CARRY_ON:
            self._fail(f"it {dsp.exit_reason()}")
        elif (spare := group.spare) and group.player is None and spare.clients:
            # It is still loading, but is further along than a new process would be.
            self._failover.give_empty_stage(spare)

    def _dismiss_spare(self) -> None:
        if spare := self._failover.group.spare:
            self._slot.services.in_background(self._failover.group.retire(spare))

    def _fail(self, reason: str) -> None:
        """Nothing helps, so the user's settings were not to blame. Keep them for the next try."""
        if self.recovery.tried and self._failover.group.player is None:
            self._failover.go_back_to(self.recovery.tried[0])
        self.recovery = RestartPolicy()
        self._dismiss_spare()
        self._failures += 1
        self.failure = reason
        pause = pause_before_retry(self._failures, *_RETRY_SECONDS)
        self.retry_due = time.monotonic() + pause
        self._slot.reporter.on_failure(reason, pause)
