"""What the actions work with: instances of the plugin that are watched, and a way to play them."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ...common.check_steps import Cue, Setup, Sighting
from ...common.errors import LumaError
from ...common.load_request import LoadRequest
from ...common.position import Position
from .._core import ffi, lib
from ..events import Event, EventMaker, as_array
from ..formats import instantiate
from ..instance import Instance
from ..offline import Offline
from .journal import Journal

_START_OF_SONG = Position(0, 0, 0.0, 4, 4, 120.0)


class RefusedError(Exception):
    """The plugin would not be instantiated."""


class Played(NamedTuple):
    """Each list has an entry for each block."""

    peaks: list[float]
    loads: list[float]
    has_denormals: list[bool]
    recording: bytes


class Bench:
    def __init__(
        self, job: Offline, setup: Setup, observer: Any, logbook: Any, journal: Journal
    ) -> None:
        self.plugin = job.plugin
        self.setup = setup
        self.journal = journal
        self.pending: tuple[Cue, ...] = ()
        """For the start of whatever is played next."""
        self.timed: list[Instance] = []
        self._job = job
        self._observer = observer
        self._logbook = logbook
        self._events = EventMaker(job.plugin, job.urids)
        self._numbers = itertools.count()
        self._not_played_yet: list[Instance] = []

    @functools.cached_property
    def instance(self) -> Instance:
        """The one that the steps of a batch share."""
        return self.start()

    def instantiate(self) -> Instance:
        setup, scratch = self.setup, self.journal.folder / str(next(self._numbers))
        config = self._job.config(setup.rate, setup.block, scratch, live=True)._replace(
            observer=self._observer, empty_blocks=setup.empty_blocks, withheld=setup.withheld
        )
        self._logbook.pulse += 1
        try:
            instance = instantiate(config)
        except LumaError as error:
            raise RefusedError(str(error)) from error
        self.journal.note_maps()
        instance.runner.in_step = True
        for port in self.plugin.ports_of("cv", is_input=True):
            instance.runner.controls[port.index] = port.scale_at(setup.rate).default
        self._not_played_yet.append(instance)
        return instance

    def start(self, warm_up_frames: int = 0) -> Instance:
        """A new instance, active and with the setup's settings."""
        instance = self.instantiate()
        try:
            self.load(instance, self.setup.load, warm_up_frames)
        except LumaError as error:  # In some formats, activation can be refused.
            raise RefusedError(str(error)) from error
        return instance

    def load(self, instance: Instance, request: LoadRequest, min_frames: int = 0) -> None:
        if complaint := instance.load(request, min_frames):
            self.note("restore-failed", f"It does not take its state: {complaint}.")

    def blocks_for(self, seconds: float) -> list[int]:
        return [self.setup.block] * round(seconds * self.setup.rate / self.setup.block)

    def play(
        self,
        instance: Instance,
        lengths: Sequence[int],
        level: float,
        cues: Iterable[Cue] = (),
        *,
        records: bool = False,
    ) -> Played:
        events = self._events.position(_START_OF_SONG) if instance in self._not_played_yet else []
        self._not_played_yet = [each for each in self._not_played_yet if each is not instance]
        events += [event for cue in (*self.pending, *cues) for event in self._events_for(cue)]
        self.pending = ()
        array, _bodies = as_array(sorted(events, key=lambda event: event.frame))
        blocks = ffi.new("uint32_t[]", list(lengths))
        facts = ffi.new("RunFacts[]", len(lengths))
        outputs = len(self.plugin.ports_of("audio", "cv", is_input=False)) if records else 0
        recording = ffi.new("float[]", outputs * sum(lengths))
        passage = ffi.new("Passage*", (blocks, len(blocks), array, len(array), level, facts))
        passage.recording = recording if records else ffi.NULL
        lib.passage_play(instance.runner, passage)
        lib.log_flush()
        blocks_per_second = self.setup.rate / self.setup.block
        return Played(
            [each.peak for each in facts],
            [each.seconds * blocks_per_second for each in facts],
            [each.has_denormals for each in facts],
            ffi.buffer(recording)[:],
        )

    def note(
        self, kind: str, text: str, subject: str = "", *, is_warning: bool = False, place: str = ""
    ) -> None:
        step, frame = self._logbook.step, self._logbook.frame
        sighting = Sighting(kind, text, step, frame, subject, is_warning=is_warning, place=place)
        self.journal.add_sighting(sighting)
        lib.check_found_something()

    def _events_for(self, cue: Cue) -> list[Event]:
        if cue.kind == "midi":
            return self._events.midi(cue.frame, cue.data)
        if cue.kind == "message":
            return [self._events.atom(cue.frame, cue.port, cue.data)]
        return [self._events.control(cue.frame, cue.port, cue.value)]
