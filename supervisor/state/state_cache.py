"""The packed states that a plugin's processes may be asked to load, in the runtime folder."""

import contextlib
import itertools
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from msgspec.structs import replace

from ...common.load_request import PackedState
from ...common.state import Properties, pack


class StateCache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(exist_ok=True)
        self._drafts = itertools.count()
        self._pinned: Counter[str] = Counter()

    @contextlib.contextmanager
    def draft(self) -> Iterator[Path]:
        """A folder to save into, which goes away unless its state is kept."""
        folder = self.folder.with_name(f"draft-{next(self._drafts)}")
        shutil.rmtree(folder, ignore_errors=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def keep(self, state: PackedState) -> PackedState:
        place = self.folder / state.digest
        if not place.exists():
            Path(state.folder).rename(place)
        return replace(state, folder=str(place))

    def keep_properties(self, properties: Properties) -> PackedState | None:
        if not properties.items:
            return None
        with self.draft() as folder:
            return self.keep(pack(properties.items, folder, properties.folder))

    def pin(self, state: PackedState | None) -> None:
        self._pinned[state.digest if state else ""] += 1

    def unpin(self, state: PackedState | None) -> None:
        self._pinned -= Counter([state.digest if state else ""])

    @contextlib.contextmanager
    def pinned(self, state: PackedState | None) -> Iterator[None]:
        self.pin(state)
        try:
            yield
        finally:
            self.unpin(state)

    def tidy(self, in_use: Iterable[str]) -> None:
        wanted = {*in_use, *self._pinned}
        for folder in self.folder.iterdir():
            if folder.name not in wanted:
                shutil.rmtree(folder, ignore_errors=True)
