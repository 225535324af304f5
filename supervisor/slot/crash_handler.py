"""Applies restart_policy.py to one plugin's deaths, and notes what failover.py must do next."""

import signal
import time

from ...common.errors import LumaError
from ..dsp.controls import Controls
from ..dsp.dsp_group import DspGroup
from ..dsp.lifecycle import Defect, Purpose
from ..dsp.process import Dsp
from ..jack.server import JackServer
from ..state.history import History
from ..state.snapshot import Snapshot
from ..system.reporter import Reporter
from ..system.tasks import in_background, pause_before_retry
from .announcer import Announcer
from .current_snapshot import CurrentSnapshot
from .restart_policy import (
    INSTANT_SECONDS,
    PROBATION_SECONDS,
    Death,
    KillRate,
    RestartPolicy,
    Verdict,
)

_RETRY_SECONDS = (5.0, 600.0)
"""Each try kills several JACK clients, and jackd can bear only some hundreds of those."""
_SPARE_RETRY_SECONDS = (0.05, 30.0)
_SPARE_DEATHS_TO_CONDEMN = 2


class CrashHandler:
    def __init__(
        self,
        group: DspGroup,
        current: CurrentSnapshot,
        history: History,
        policy: RestartPolicy,
        announcer: Announcer,
        server: JackServer,
        reporter: Reporter,
        *,
        must_start: bool,
    ) -> None:
        """With `must_start`, a plugin that cannot be started is an error, and is not retried."""
        self.restarts = 0
        self.fallback: Snapshot | None = None
        """What the next player must load in place of the current snapshot."""
        self.old_build: Controls | None = None
        """What to go back to, while a rebuilt plugin is on probation."""
        self.failure = ""
        """Why the plugin has failed, while it has."""
        self.fatal: LumaError | None = None
        """Why it could not be started in the first place."""
        self.no_spare_because = ""
        self.kills = KillRate()
        self.retry_due = 0.0
        self.spare_due = 0.0
        self.spawn_due = 0.0
        """No process at all is started before this."""
        self._group = group
        self._current = current
        self._history = history
        self._policy = policy
        self._announcer = announcer
        self._server = server
        self._reporter = reporter
        self.must_start = must_start
        self._failures = 0
        self._spare_failures = 0

    @property
    def is_first_attempt(self) -> bool:
        """Until it has played or been given up on, whoever started it is waiting to hear."""
        return not self._group.has_played and not self._failures

    @property
    def is_falling_back(self) -> bool:
        return bool(self._policy.tried)

    def take_fallback(self) -> Snapshot | None:
        fallback, self.fallback = self.fallback, None
        return fallback

    def retry_now(self) -> None:
        if self.retry_due or self.spawn_due:
            self.retry_due = self.spawn_due = 0
            self._group.changes.notify()

    def clear_failure(self) -> None:
        self.failure, self.fallback = "", None
        self.retry_now()

    def tick(self) -> None:
        """A plugin has recovered only once it has played on for a while."""
        player = self._group.player
        # One that is due to be replaced proves nothing about its successor.
        played = player.played if player and not (player.health.faulted or player.defect) else 0
        if self.failure and played >= INSTANT_SECONDS:
            self.clear_failure()
        if player and played >= PROBATION_SECONDS:
            self._policy.forgive()
            self._failures = 0
            if self.old_build and player.controls is self._group.controls:
                self.old_build = None
                self._group.changes.notify()

    def on_spare_ready(self) -> None:
        self._spare_failures, self.no_spare_because = 0, ""

    def put_off_spare(self, reason: str) -> None:
        self._spare_failures += 1
        self.no_spare_because = reason
        pause = pause_before_retry(self._spare_failures, *_SPARE_RETRY_SECONDS)
        self.spare_due = time.monotonic() + pause

    def on_refusal(self, reason: str) -> None:
        if self.is_first_attempt and self.must_start:
            self.fatal = LumaError(f"Cannot run {self._group.controls.plugin.name}: {reason}.")
        elif self.failure and time.monotonic() < self.retry_due:
            self.spawn_due = self.retry_due  # Not even a stand-in can be started.
        else:
            self._fail(reason)

    def on_endless_load(self, reason: str) -> None:
        """The state may be what it hangs on."""
        death = Death(played=0, loaded=False, call="restore")
        self._on_player_death(death, self._current.get(), reason)

    def on_death(self, dsp: Dsp, was_player: bool) -> None:
        death, reason = _death_of(dsp), dsp.exit_reason()
        if dsp.is_retiring or dsp.purpose is Purpose.TRIAL or not self._server.is_running:
            # There is nothing to recover. With the server gone, a fault may well be libjack's.
            if dsp.health.faulted and (death.call or self._server.is_running):
                role = "trial" if dsp.purpose is Purpose.TRIAL and not dsp.played else "retired"
                self._announcer.on_crash(role, dsp.pid, reason, dsp.health, dsp)
            return
        if self.is_first_attempt and self.must_start and death.before_settings:
            report = self._announcer.begin_report("dsp", dsp.pid, reason, dsp.health, dsp)
            self.on_refusal(f"it {reason}")
            self.fatal = LumaError(f"{self.fatal} Report: {report}")
            return

        if dsp.purpose is Purpose.MIRROR and death.played < INSTANT_SECONDS:
            # What killed the player may lie in its memory too, which says nothing of the settings.
            self._announcer.on_crash("mirror", dsp.pid, reason, dsp.health, dsp)
            self._fill_gap()
            return

        is_spare = not was_player and dsp.purpose is not Purpose.REPLACE
        self._announcer.on_crash("spare" if is_spare else "dsp", dsp.pid, reason, dsp.health, dsp)
        is_stand_in = dsp.purpose is Purpose.STAND_IN
        if is_stand_in or (death.by_outsider and not is_spare and not dsp.health.faulted):
            self.spawn_due = time.monotonic() + self.kills.pause_after_kill(time.monotonic())
        if is_spare:
            self._on_spare_death(death, reason)
        elif not is_stand_in:
            self.restarts += 1
            self._group.is_recovering = True
            if self.old_build:
                self._end_probation(self.old_build, death)
            else:
                attempt = dsp.attempt if dsp.purpose is Purpose.REPLACE else None
                self._on_player_death(death, attempt or self._current.get(), f"it {reason}")

    def _end_probation(self, old_build: Controls, death: Death) -> None:
        self.old_build = None
        if not death.by_outsider:
            self._reporter.warn("going back to the old build.")
            self._group.use_build(old_build)
        if (player := self._group.player) and player.controls is not self._group.controls:
            player.defect = Defect.OUTDATED

    def _on_spare_death(self, death: Death, reason: str) -> None:
        self.put_off_spare(f"it {reason}")
        present, player = self._current.get(), self._group.player
        is_condemned = death.in_state and self._spare_failures >= _SPARE_DEATHS_TO_CONDEMN
        if is_condemned and present.state and player:
            # The player is fine, but no other process could take up its state.
            bad_states = self._policy.bad_states
            bad_states.add(present.digest)
            usable = (each for each in self._history.snapshots if each.digest not in bad_states)
            older = next(usable, Snapshot({}))
            self._current.follow(player, older)
            self._announcer.on_fallback(present, older, keep=True)

    def _on_player_death(self, death: Death, suspect: Snapshot, reason: str) -> None:
        group, policy = self._group, self._policy
        verdict = policy.verdict_on(death)
        if verdict is Verdict.FALL_BACK:
            defaults = Snapshot(suspect.controls | group.controls.defaults())
            is_first = not policy.tried
            self.fallback = policy.fall_back(death, suspect, self._history.snapshots, defaults)
            if self.fallback:
                self._announcer.on_fallback(suspect, self.fallback, keep=is_first)
                self._retire_spare()
                return
        if verdict is not Verdict.CARRY_ON:
            self._fail(reason)
        else:
            self._fill_gap()

    def _fill_gap(self) -> None:
        """Even a spare that is still loading is further along than a new process would be."""
        group = self._group
        if (spare := group.spare) and group.player is None and spare.clients:
            group.fill_gap(spare, forget_controllers=self.is_falling_back)

    def _retire_spare(self) -> None:
        if spare := self._group.spare:
            in_background(self._group.retire(spare))

    def _fail(self, reason: str) -> None:
        """Nothing helps, so the user's settings were not to blame. Keep them for the next try."""
        if self._policy.tried and self._group.player is None:
            self._current.go_back_to(self._policy.tried[0])
        self._policy.reset()
        self._retire_spare()
        self._failures += 1
        self.failure = reason
        pause = pause_before_retry(self._failures, *_RETRY_SECONDS)
        self.retry_due = time.monotonic() + pause
        self._reporter.warn(f"failed: {reason}. Trying again in {pause:g} s.")


def _death_of(dsp: Dsp) -> Death:
    fault, status = dsp.health.fault(), dsp.child.ended.result()
    is_sent = status is None or -status in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT)
    return Death(
        played=dsp.played,
        loaded=dsp.snapshot is not None and not dsp.state.is_loading,
        call=fault.call if fault else "",
        by_outsider=bool(fault.sender) if fault else is_sent and not dsp.child.passed_rt_limit_us,
        prompted=dsp.health.prompted,
    )
