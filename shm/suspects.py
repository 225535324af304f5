"""The supervisor's side of dsp_worker/core/jack/recovery/suspects.h."""

from collections.abc import Iterable
from typing import Any

from ._shm import lib
from .control_block import ControlBlock


class Suspects:
    """Values are by port index."""

    def __init__(self, shm: ControlBlock) -> None:
        self.shm = shm
        self._view = shm._view
        self._seen_holds = 0
        self._untried: dict[int, float] = {}
        self._unreported: dict[int, float] = {}

    @property
    def has_news(self) -> bool:
        return bool(self._view.header.holds != self._seen_holds)

    def take_fatal_values(self) -> dict[int, float]:
        """Those that were put back when the player faulted."""
        self._seen_holds = self._view.header.holds
        lib.memory_fence()
        self._collect()
        values, self._untried = self._untried, {}
        return values

    def take_values_for_report(self) -> dict[int, float]:
        """The same, for a second reader, who may come before the first or after."""
        self._collect()
        values, self._unreported = self._unreported, {}
        return values

    def take_held_values(self) -> dict[int, float]:
        ports = [port for port, record in self._records() if record.is_held]
        for port in ports:
            self._view.records[port].is_held = False
        lib.memory_fence()
        return {port: self._view.records[port].held for port in ports}

    def approve(self, port: int, value: float) -> None:
        """Let one value through, if it is still the newest that was asked for."""
        self._view.records[port].approved = value
        self._announce()

    def clear(self, port: int) -> None:
        """Let all values through again, starting with the one that waits."""
        self._view.records[port].needs_trial = False
        self._announce()

    def forget(self) -> None:
        """Let all new values through, and none of those that wait."""
        for _, record in self._records():
            record.is_waiting = record.is_held = record.needs_trial = False

    def _announce(self) -> None:
        lib.memory_fence()
        self._view.header.approvals += 1

    def _collect(self) -> None:
        for port, record in self._records():
            if record.was_put_back:
                record.was_put_back = False
                lib.memory_fence()
                self._untried[port] = self._unreported[port] = record.fatal

    def _records(self) -> Iterable[tuple[int, Any]]:
        return enumerate(self._view.records[0 : self._view.port_count])
