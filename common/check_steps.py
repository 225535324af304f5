"""What `check` asks a child process to do with a plugin, and what comes back."""

from typing import Literal

from msgspec import Struct

from .load_request import LoadRequest, PackedState

Action = Literal[
    "play", "scan", "review", "discard", "reactivate", "pair", "leak", "time", "fade", "save"
]
"""dsp_worker/check/actions.py has a function for each."""


class Cue(Struct, frozen=True, array_like=True):
    """One thing that happens to the plugin."""

    frame: int
    kind: Literal["control", "midi", "message"]
    port: int = 0
    value: float = 0.0
    data: bytes = b""


class Step(Struct, frozen=True, omit_defaults=True):
    name: str
    """TRIAL/WORD, for --only."""
    doing: str
    """Such as "at 96000 Hz"."""
    action: Action = "play"
    lengths: tuple[int, ...] = ()
    """Of each block."""
    level: float = 0.5
    cues: tuple[Cue, ...] = ()
    later: tuple[Cue, ...] = ()
    """For whatever is played next. So a step can undo itself, and leave no mark on the next."""
    load: LoadRequest | None = None
    """Loaded first."""


class Setup(Struct, frozen=True):
    """How a process makes its instances."""

    load: LoadRequest
    rate: int
    block: int
    empty_blocks: bool = False
    withheld: tuple[str, ...] = ()
    time_shift: int = 0


class Sighting(Struct, frozen=True):
    """Something wrong, as the child saw it."""

    kind: str
    text: str
    step: int
    """Its number in the process."""
    frame: int = 0
    subject: str = ""
    """With `kind` and the backtrace, it tells one fault from another."""
    addresses: tuple[int, ...] = ()
    by_signal: bool = False
    is_warning: bool = False
    place: str = ""


class Timing(Struct, frozen=True, tag=True):
    """Loads are processor time, as a fraction of the time that a block lasts."""

    usual_load: float
    worst_load: float
    start_seconds: float
    memory_bytes: int
    latency_frames: int


class Fade(Struct, frozen=True, tag=True):
    tail_seconds: float | None
    """Until it is 60 dB down. None if that took longer than we listened."""
    listened_seconds: float
    has_denormals: bool


class Saved(Struct, frozen=True, tag=True):
    has_state: bool
    on_arrival: PackedState
    """Before the step's blocks."""
    state: PackedState
    controls: dict[str, float]
    recording: str
    """A file with the floats that it put out after saving."""


Measure = Timing | Fade | Saved


class Refusal(Struct, frozen=True, tag=True):
    """The plugin would not be instantiated."""

    reason: str


class Outcome(Struct):
    """Of one process."""

    pid: int
    last_step: int
    """The one in which it ended."""
    last_frame: int
    is_in_run: bool
    sightings: list[Sighting]
    results: dict[str, Measure | Refusal]
    """By the step's name."""
    status: int | None
    """None if it ended by our own hand."""
    is_hung: bool
    maps: str
    log: list[str]
    diverted: list[str]
    """The files that the plugin meant to write."""
