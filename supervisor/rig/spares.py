"""Which plugins may have a spare or a mirror: only so many as JACK can bear, and spares last."""

import asyncio
import time
from collections.abc import Collection, Mapping
from functools import partial

from ..dsp.dsp_group import DspGroup
from ..dsp.lifecycle import DspState
from ..jack.graph import client_of
from ..jack.quirks.jack2_loop_search import must_go_without
from ..jack.wiring import Wiring
from ..slot.plugin_slot import PluginSlot
from ..system.reporter import Reporter
from ..system.tasks import pause_before_retry

_FREE_PLACES = 2
"""A preset's new process needs one, and another while it takes the public name."""
_START_PATIENCE_SECONDS = 1.0
_JOIN_PATIENCE_SECONDS = 2.0
_RETRY_SECONDS = (30.0, 600.0)
_STILL_STARTING = "the rig's other plugins start first"
_NO_ROOM = (
    "the JACK server has no room for it. Close another JACK program, remove a plugin, or "
    "give `spare = false` to those that can do without"
)
_TOO_DEEP = (
    "jackd cannot wire so many spares in series. Use PipeWire, or give `spare = false` to "
    "plugins after it that can do without"
)


class Spares:
    def __init__(self, slots: Mapping[str, PluginSlot], wiring: Wiring, reporter: Reporter) -> None:
        self._slots = slots
        self._wiring = wiring
        self._reporter = reporter
        self._is_starting = False
        self._capacity: int | None = None
        """The clients that we leave room for, once the server has been found full."""
        self._found_full_at = 0.0
        self._times_full = 0
        self._served_first: list[str] = []
        self._searched: object = None
        self._deep: tuple[set[str], set[str]] = set(), set()

    def hold_back(self) -> None:
        self._is_starting = True
        self.update()

    async def release_after(self, starts: Collection[asyncio.Task[None]]) -> None:
        """One plugin that is slow to start must not leave the others unprotected."""
        # Until one plays, perhaps for want of a server, there is nothing to protect.
        _, starts = await asyncio.wait(starts, return_when=asyncio.FIRST_COMPLETED)
        while starts:
            done, starts = await asyncio.wait(starts, timeout=_START_PATIENCE_SECONDS)
            if not done:
                break
        self._is_starting = False
        self.update()

    async def make_room(self, asked_at: float) -> bool:
        """For a process that the server has refused. Returns whether another try might work."""
        for group in [slot.group for slot in self._slots.values()]:
            await group.changes.until(partial(_has_all_answers, group), _JOIN_PATIENCE_SECONDS)
        if asked_at >= self._found_full_at:
            joined = [name for name, slot in self._slots.items() if _has_spare(slot)]
            self._found_full_at, self._times_full = time.monotonic(), self._times_full + 1
            self._served_first = sorted(joined, key=self._comes_later)
            self._capacity = self._clients_but_spares() + len(joined) - _FREE_PLACES
        if left_out := self.update():
            names = ", ".join(sorted(left_out))
            self._reporter.warn_once(f"the JACK server is full. With no spare: {names}.")
        groups = [self._slots[name].group for name in left_out]
        await asyncio.gather(*(group.retire(group.spare) for group in groups if group.spare))
        return bool(self._served_first)

    def update(self) -> list[str]:
        """Returns the plugins that there is no room for."""
        pause = pause_before_retry(self._times_full, *_RETRY_SECONDS)
        if time.monotonic() > self._found_full_at + pause:
            self._capacity = None  # Not all that makes room can be seen, such as a new server.
        left_out = []
        if self._capacity is not None:
            wanting = [name for name, slot in self._slots.items() if slot.plan.settings.spare]
            wanting.sort(key=self._comes_later)
            left_out = wanting[max(0, self._capacity - self._clients_but_spares()) :]
        no_mirror, no_spare = self._too_deep()
        for name, slot in self._slots.items():
            reason = _NO_ROOM if name in left_out else _STILL_STARTING * self._is_starting
            group = slot.group
            reason = _TOO_DEEP if group.public_name in no_spare else reason
            withheld = reason, group.public_name in no_mirror
            if withheld != (group.spare_withheld, group.is_mirror_withheld):
                group.spare_withheld, group.is_mirror_withheld = withheld
                group.changes.notify()
        return left_out

    def _too_deep(self) -> tuple[set[str], set[str]]:
        """Those that can have no mirror, and no spare, by their names in JACK."""
        slots = [slot for slot in self._slots.values() if slot.group.server.kind == "jackd"]
        settings = {slot.group.public_name: slot.plan.settings for slot in slots}
        if (facts := (settings, self._wiring.wanted)) != self._searched:
            self._searched = facts
            self._deep = must_go_without(
                settings,
                [name for name, each in settings.items() if each.mirror],
                [name for name, each in settings.items() if each.spare],
                ((client_of(source), client_of(sink)) for source, sink in facts[1]),
            )
            for role, refused in zip(("mirror", "spare"), self._deep, strict=True):
                if names := ", ".join(name for name in settings if name in refused):
                    warning = f"a chain is too long for jackd. With no {role}: {names}."
                    self._reporter.warn_once(warning)
        return self._deep

    def _comes_later(self, name: str) -> int:
        """Those that have had a spare keep it, so that no more are replaced than must be."""
        served = self._served_first
        return served.index(name) if name in served else len(served)

    def _clients_but_spares(self) -> int:
        own = sum(1 + slot.plan.settings.mirror for slot in self._slots.values())
        return own + self._wiring.foreign_client_count


def _has_all_answers(group: DspGroup) -> bool:
    return all(dsp.state is not DspState.JOINING for dsp in group.members)


def _has_spare(slot: PluginSlot) -> bool:
    return bool(slot.group.spare and slot.group.spare.clients)
