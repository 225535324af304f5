"""Keeps the state of an editor's silent instance and that of the player the same.

Few plugins say when their editor has changed their state, so we save it often, and compare.
supervisor/ui/editor_state.py is the other side.
"""

import contextlib
import math
import os
import time
from collections.abc import Callable, Iterator

from ...clap.host.plugin import HostedPlugin
from ...clap.state import bytes_in
from ...common.errors import LumaError
from ...common.load_request import PackedState
from ..view import Context

_LOOK_SECONDS = 0.2
_BACK_OFF_FACTOR = 10
"""Saving takes at most a tenth of the time."""
_EDIT_SECONDS = 3.0
"""After a key or a click, for a change to count as the user's."""
_MOST_DRIFTS = 3
_SEND_AFTER_SECONDS = 0.2
"""By then the player has the values that went with an edit, and may find nothing else new."""
_FOLLOW_AFTER_SECONDS = 2.0
"""By then the player's checkpoint holds the last edit."""


class StateLink:
    def __init__(self, hosted: HostedPlugin, context: Context, on_load: Callable[[], None]) -> None:
        """`on_load` gives the instance the present values of the controls."""
        self._hosted = hosted
        self._context = context
        self._on_load = on_load
        self._players: bytes | None = None
        """The player's state, while it waits to be loaded here."""
        self._is_edited = False
        self._active_at = self._looked_at = -math.inf
        self._cost = 0.0
        self._opened_at = time.monotonic()
        if context.setup.state:
            self.follow(context.setup.state)
        self._load()
        self._drifts = 0 if self._seen == self._save() else _MOST_DRIFTS
        """How often it has changed by itself. Past the limit, only mark_dirty() counts."""

    @property
    def can_look(self) -> bool:
        return time.monotonic() - self._looked_at >= self._cost * _BACK_OFF_FACTOR

    def follow(self, state: PackedState) -> None:
        # One that has been cleared away since is about to be followed by a newer one.
        with contextlib.suppress(LumaError):
            self._players = bytes_in(state, self._context.link.urids)

    def note_activity(self) -> None:
        self._active_at = time.monotonic()

    @contextlib.contextmanager
    def not_an_edit(self) -> Iterator[None]:
        """For a change that comes from the player, and so must not go back to it."""
        self._look()
        yield
        self._note_as_seen()

    def update(self, *, is_held: bool, is_in_use: bool) -> None:
        if self.can_look and time.monotonic() - self._looked_at >= _LOOK_SECONDS:
            self._look()
        if is_held:
            self.note_activity()
        self._is_edited &= is_in_use
        quiet = time.monotonic() - self._active_at
        if self._is_edited and quiet >= _SEND_AFTER_SECONDS:
            self._send()
        elif self._players is not None and quiet >= _FOLLOW_AFTER_SECONDS:
            self._look()
            if not self._is_edited:
                self._load()
                # What a load goes on to do in the background is no sign of a restless state.
                self._drifts = self._drifts if self._drifts >= _MOST_DRIFTS else 0

    def send_last_edit(self) -> None:
        self._look()
        if self._is_edited:
            self._send()

    def _save(self) -> bytes | None:
        start, state = time.monotonic(), None
        with contextlib.suppress(LumaError):
            state = self._hosted.save()
        self._looked_at = time.monotonic()
        self._cost = self._looked_at - start
        return state

    def _note_as_seen(self) -> None:
        self._seen, self._seen_changes = self._save(), self._hosted.host.state_changes

    def _look(self) -> None:
        state, changes = self._seen, self._seen_changes
        self._note_as_seen()
        if self._seen == state:
            return
        since_opening = time.monotonic() - self._opened_at
        is_users = self._context.desktop.idle_seconds < min(_EDIT_SECONDS, since_opening)
        self._drifts += not is_users
        is_trusted = self._drifts < _MOST_DRIFTS
        self._is_edited |= is_users and (is_trusted or self._seen_changes != changes)

    def _load(self) -> None:
        state, self._players = self._players, None
        if state is not None and state != self._save():
            self._hosted.load(state)
        self._on_load()
        self._note_as_seen()

    def _send(self) -> None:
        self._note_as_seen()
        self._is_edited, self._players = False, None
        self.note_activity()
        if self._seen is not None:
            with open(os.memfd_create("state"), "wb") as file:
                file.write(self._seen)
                file.flush()
                self._context.uplink.give("state", file.fileno())
