"""How one plugin is to be run, whether the command line or a rig file says so."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from ...shm.control_block import MAX_BINDINGS
from .keys import Keys, as_controls, zone_of

Typed = bool | float | str
"""A value as the user gave it."""

Encoder = Literal["twos-complement", "offset", "sign-bit"]
OnFailure = Literal["silence", "dry"]
Server = Literal["jackd", "pipewire"]
UiChoice = Literal["native", "panel", "in-process"]
Ceiling = Annotated[float, Meta(ge=-60, le=200)] | Literal["off"]
"""In dBFS."""

DEFAULT_CEILING_DB = 30.0
DEFAULT_CHECKPOINT_SECONDS = 5.0
MAX_ENCODER_STEPS = 16383
MAX_PROGRAMS = 128 * 128
"""With bank select."""
MAX_TAIL_SECONDS = 60


class Mapping(Struct, forbid_unknown_fields=True, omit_defaults=True, frozen=True):
    """Ties one kind of MIDI message to a control. Exactly one of cc, note and bend is set."""

    control: str
    cc: Annotated[int, Meta(ge=0, le=127)] | None = None
    note: Annotated[int, Meta(ge=0, le=127)] | None = None
    bend: bool = False
    channel: Annotated[int, Meta(ge=1, le=16)] | None = None
    min: Typed | None = None
    max: Typed | None = None
    toggle: bool = False
    pickup: bool = False
    fine: bool = False
    """It has 14 bits, with the low 7 on cc + 32."""
    relative: bool | Encoder = False
    steps: Annotated[int, Meta(ge=1, le=MAX_ENCODER_STEPS)] | None = None


class Settings(Struct, forbid_unknown_fields=True, omit_defaults=True, frozen=True):
    """These are the keys of a plugin's table in a rig file."""

    uri: str
    preset: str | None = None
    controls: dict[str, Typed] = {}
    keys: Keys | bool | None = None
    midi: Annotated[tuple[Mapping, ...], Meta(max_length=MAX_BINDINGS)] = ()
    programs: Annotated[tuple[str, ...], Meta(max_length=MAX_PROGRAMS)] = ()
    tail: Annotated[float, Meta(ge=0, le=MAX_TAIL_SECONDS)] = 0.0
    ui: bool | UiChoice = True
    ui_uri: str | None = None
    spare: bool = True
    mirror: bool = False
    on_failure: OnFailure = "silence"
    hang_timeout: Annotated[float, Meta(ge=0, le=3_600_000)] | None = None
    """In milliseconds. Without one, the limit follows the plugin."""
    ceiling: Ceiling = DEFAULT_CEILING_DB
    checkpoint_interval: Annotated[float, Meta(ge=0, le=86_400)] = DEFAULT_CHECKPOINT_SECONDS

    def all_controls(self) -> dict[str, Typed]:
        """With those that `keys` stands for."""
        zone = {} if self.keys is None else as_controls(zone_of(self.keys))
        return {**zone, **self.controls}


class RunOptions(Struct, frozen=True):
    """What holds for every plugin of a supervisor."""

    overrides: dict[str, Any] = {}
    """Settings from the command line."""
    resume: bool = False
    hints: bool = False
    fifo: str | None = None
    osc: str | None = None
    osc_play_only: bool = False
    web: str | None = None
    server: Server | None = None
    wait_for_jack: bool = False
    trace: bool = False
    dump: bool = False
    gdb: Literal["dsp", "ui"] | None = None
    wrap: str | None = None
    wrap_ui: str | None = None
    watch: bool = False
    flight_recorder: float = 0.0
    core_dumps: bool = False

    @property
    def is_verbose(self) -> bool:
        """Nothing that the children print may be dropped."""
        return self.trace or self.dump or bool(self.wrap or self.wrap_ui)
