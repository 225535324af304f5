"""What is known of one plugin, and how the page shows it."""

import time
from typing import Any

from ....common.errors import LumaError
from ....shm.channel import Message
from .dial import Dial

_RECENT_SECONDS = 30.0
_TILE_FACTS = ("title", "state", "preset")


class LivePlugin:
    def __init__(self, name: str) -> None:
        self.name = name
        self.facts: Message = {}
        self.values: dict[str, Any] = {}
        self.peaks: dict[str, list[float | None]] = {}
        self.layout: Message | None = None
        """None until it has been described, which waits for a page to ask."""
        self._dials: dict[str, Dial] = {}
        self._readings: dict[str, Message] = {}
        self._unread: set[str] = set()

    @property
    def is_known(self) -> bool:
        return bool(self.facts and self.values)

    def apply(self, event: str, changes: Message) -> None:
        if event == "plugin":
            self.facts |= changes
            if "revision" in changes:
                self.layout = None
        elif event == "peaks":
            self.peaks |= changes
        else:
            self.values |= changes
            self._unread |= changes.keys()

    def describe(self, description: Message) -> None:
        described = [each for section in description["sections"] for each in section["controls"]]
        self._dials = dials = {each["symbol"]: Dial(each) for each in described}
        frequencies = [dial for dial in dials.values() if dial.is_measured_frequency]
        if len(frequencies) == 1:  # Several are the bands of a crossover, or the like.
            frequencies[0].is_pitch = True
        self._readings, self._unread = {}, set(dials)
        sections = [
            section | {"controls": [dials[each["symbol"]].layout() for each in section["controls"]]}
            for section in description["sections"]
        ]
        self.layout = {"plugin": self.name, "sections": sections}

    def dial(self, symbol: str) -> Dial:
        if symbol not in self._dials:
            raise LumaError(f"{self.name} has no control '{symbol}'.")
        return self._dials[symbol]

    def readings(self) -> dict[str, Message]:
        """They are worked out only for a plugin that some page has open."""
        for symbol in self._unread & self._dials.keys():
            self._readings[symbol] = self._dials[symbol].reading(self.values.get(symbol))
        self._unread.clear()
        return self._readings

    def tile(self) -> Message:
        facts, recovery = self.facts, self.facts["last_recovery"]
        return {key: facts[key] for key in _TILE_FACTS} | {
            "problems": [problem["text"] for problem in facts["problems"]],
            "bypass": bool(self.values.get("host.bypass")),
            "mute": bool(self.values.get("host.mute")),
            # By our clock, since a box with no network time and a phone need not agree.
            "recovery": recovery
            and recovery | {"recent": 0 <= time.time() - recovery["time"] < _RECENT_SECONDS},
        }

    def levels(self) -> Message:
        """A side with no audio port has none. A plugin that has stopped leaves its last behind."""
        is_running = self.facts["state"] in ("playing", "debugging")
        loudest = {
            side: max((is_running * (peak or 0.0) for peak in peaks), default=None)
            for side, peaks in self.peaks.items()
        }
        return loudest | {"load": is_running * self.facts["load"]}
