"""What a fork has to tell its parent, in files, since it may die at any moment."""

import json
from pathlib import Path
from typing import Any

import msgspec

from ...common.check_steps import Measure, Refusal, Sighting

_Results = dict[str, Measure | Refusal]


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def add_sighting(self, sighting: Sighting) -> None:
        self._append("sightings", sighting)

    def add_result(self, step: str, result: Measure | Refusal) -> None:
        self._append("results", (step, result))

    def note_maps(self) -> None:
        """The parent needs them to make sense of a backtrace."""
        (self.folder / "maps").write_bytes(Path("/proc/self/maps").read_bytes())

    @property
    def own_error(self) -> str:
        """What went wrong in our code, and not in the plugin."""
        return self._text("error")

    @own_error.setter
    def own_error(self, text: str) -> None:
        (self.folder / "error").write_text(text, errors="replace")

    def read(self) -> tuple[list[Sighting], _Results, str]:
        sightings = msgspec.convert(self._lines("sightings"), list[Sighting])
        results = msgspec.convert(dict(self._lines("results")), _Results)
        return sightings, results, self._text("maps")

    def _append(self, name: str, value: object) -> None:
        with (self.folder / name).open("a") as file:
            file.write(json.dumps(msgspec.to_builtins(value)) + "\n")

    def _lines(self, name: str) -> list[Any]:
        """The last is empty, or was cut short."""
        return [json.loads(line) for line in self._text(name).split("\n")[:-1]]

    def _text(self, name: str) -> str:
        file = self.folder / name
        return file.read_text(errors="replace") if file.exists() else ""
