"""What holds for a rig as a whole: its tempo, volume, set list and MIDI mappings."""

import re
from collections.abc import Collection
from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

from ...common.errors import LumaError, fold, suggestion
from ...common.plugin import Scale
from ...common.units import parse_value
from ...shm.control_block import ANY_CHANNEL, ENCODING_7_BIT
from ...shm.rig import state
from .mappings import CONTROL_CHANGE, ENCODERS, NOTE_ON
from .settings import Encoder

MAX_SETLIST = 4096
MAX_BEATS_PER_BAR = 64
VOLUME = Scale(state.SILENT_DB, state.LOUDEST_DB, unit="dB")

Action = Literal["next", "previous", "tap", "start", "stop", "panic", "mute", "volume"]
Decibels = Annotated[float, Meta(ge=state.SILENT_DB, le=state.LOUDEST_DB)]
Follows = Literal["jack", "midi-clock"]
Tempo = Annotated[float, Meta(ge=state.MIN_BPM, le=state.MAX_BPM)] | Follows
ACTIONS: tuple[Action, ...] = get_args(Action)


class RigMapping(Struct, forbid_unknown_fields=True, omit_defaults=True, frozen=True):
    """Ties a note or a controller to an action or a scene."""

    action: Action | None = None
    scene: str | None = None
    cc: Annotated[int, Meta(ge=0, le=127)] | None = None
    note: Annotated[int, Meta(ge=0, le=127)] | None = None
    channel: Annotated[int, Meta(ge=1, le=16)] | None = None
    min: Decibels | None = None
    max: Decibels | None = None
    toggle: bool = False
    relative: bool | Encoder = False

    @property
    def subject(self) -> str:
        return self.action or f"scene {self.scene}"

    def in_words(self) -> str:
        """As the `map` command takes it."""
        numbers = {key: getattr(self, key) for key in ("cc", "note", "channel", "min", "max")}
        words = [f"{key} {value:g}" for key, value in numbers.items() if value is not None]
        if self.relative:
            words += ["relative"] if self.relative is True else ["relative", self.relative]
        return " ".join([self.subject, *words, *["toggle"] * self.toggle])

    def is_for(self, status: int, number: int) -> bool:
        own = self.cc if status & 0xF0 == CONTROL_CHANGE else self.note
        return own == number and self.channel in (None, (status & 0x0F) + 1)


class RigSettings(Struct, forbid_unknown_fields=True, omit_defaults=True, frozen=True):
    """These are keys at the top of a rig file."""

    control_channel: Annotated[int, Meta(ge=1, le=16)] | None = None
    setlist: Annotated[tuple[str, ...], Meta(max_length=MAX_SETLIST)] = ()
    tempo: Tempo = "jack"
    metre: str = "4/4"
    rolling: bool = True
    volume: Decibels = 0.0
    mute: bool = False
    midi: Annotated[tuple[RigMapping, ...], Meta(max_length=state.MAX_RIG_BINDINGS)] = ()


def parse_tempo(typed: str) -> float | Follows:
    choices: tuple[Follows, ...] = get_args(Follows)
    for choice in choices:
        if re.sub("[ _]", "-", fold(typed)) == choice:
            return choice
    if not re.search(r"\d", typed):
        hint = suggestion(typed, [*choices, *state.MOTIONS])
        raise LumaError(f"'{typed}' is no tempo. Give BPM, jack or midi-clock.{hint}")
    return parse_value(typed, Scale(state.MIN_BPM, state.MAX_BPM, unit="BPM"), "tempo")


def parse_metre(typed: str) -> tuple[int, int]:
    """The beats in a bar, and the note that is one beat."""
    match = re.fullmatch(r"\s*(\d{1,2})\s*/\s*(1|2|4|8|16|32)\s*", typed, re.ASCII)
    if not match or not 1 <= int(match[1]) <= MAX_BEATS_PER_BAR:
        raise LumaError(
            f"'{typed}' is no metre. Write 1 to {MAX_BEATS_PER_BAR} beats over 1, 2, 4, 8, 16 "
            'or 32, such as "3/4" or "6/8".'
        )
    return int(match[1]), int(match[2])


def scene_called(name: str, scenes: Collection[str]) -> str | None:
    """Its exact name. Letter case matters only where it tells two apart."""
    return name if name in scenes else {fold(each): each for each in scenes}.get(fold(name))


def find_scene(name: str, scenes: Collection[str]) -> str:
    if (found := scene_called(name, scenes)) is None:
        listed = f" The scenes are: {', '.join(scenes)[:200]}." if scenes else " The rig has none."
        raise LumaError(f"There is no scene '{name}'.{suggestion(name, scenes) or listed}")
    return found


def bind_to_rig(mapping: RigMapping) -> state.RigBinding:
    """Check a mapping, and put it in the form that the audio thread reads."""
    if (mapping.action is None) == (mapping.scene is None):
        raise LumaError(f"It needs either scene, or an action: {', '.join(ACTIONS)}.")
    if (mapping.cc is None) == (mapping.note is None):
        raise LumaError(f"The mapping of {mapping.subject} needs exactly one of cc and note.")
    if mapping.action != "volume" and (mapping.min, mapping.max) != (None, None):
        raise LumaError(f"min and max are for volume. Remove them from {mapping.subject}.")
    if mapping.action != "mute" and mapping.toggle:
        raise LumaError(f"toggle is for mute. Remove it from {mapping.subject}.")
    if mapping.relative and (mapping.action != "volume" or mapping.cc is None):
        raise LumaError(f"relative is for volume on a cc. Remove it from {mapping.subject}.")
    return state.RigBinding(
        NOTE_ON if mapping.cc is None else CONTROL_CHANGE,
        mapping.channel - 1 if mapping.channel else ANY_CHANNEL,
        mapping.cc or mapping.note or 0,
        state.ACTIONS[mapping.action or "scene"],
        mapping.toggle,
        state.SILENT_DB if mapping.min is None else mapping.min,
        mapping.max or 0.0,
        ENCODERS.get(mapping.relative, ENCODING_7_BIT),
    )
