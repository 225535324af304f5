"""A rig, checked and ready to start."""

from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from ..jack.graph import Wire
from ..system import paths
from .keys import Keys, as_controls, zone_of
from .plan import Plan
from .rig_settings import Decibels, RigSettings, Tempo
from .settings import Server, Typed

FORMAT_VERSION = 1
MAX_PLUGINS = 64
MAX_FOLDERS = 64
MAX_FILE_BYTES = 4 << 20


class Cue(Struct, forbid_unknown_fields=True, omit_defaults=True, frozen=True):
    """What a scene does to one plugin."""

    preset: str | None = None
    controls: dict[str, Typed] = {}
    bypass: bool | None = None
    mute: bool | None = None
    mix: Annotated[float, Meta(ge=0, le=1)] | None = None
    volume: Decibels | None = None
    keys: Keys | bool | None = None
    """In a file, what differs from the plugin's own. Once read, from the whole keyboard."""

    def all_controls(self) -> dict[str, Typed]:
        zone = {} if self.keys is None else as_controls(zone_of(self.keys))
        own = {"host.bypass": self.bypass, "host.mute": self.mute, "host.mix": self.mix}
        own["host.volume"] = self.volume
        given = {key: value for key, value in own.items() if value is not None}
        return {**zone, **self.controls, **given}


class Scene(msgspec.Struct):
    name: str
    program: int | None
    cues: dict[str, Cue]
    tempo: Tempo | None = None
    metre: str | None = None


class RigPlan(msgspec.Struct):
    name: str
    folder: Path
    """Where relative paths start."""
    plans: list[Plan]
    scenes: dict[str, Scene] = {}
    other_wires: list[Wire] = []
    """Those that touch none of our plugins."""
    server: Server | None = None
    settings: RigSettings = msgspec.field(default_factory=RigSettings)
    file: Path | None = None
    sends_clock: bool = False
    web: str | None = None
    """Where the page is served, as [ADDRESS:]PORT."""
    written_web: str | None = None
    """The same before --web, which holds for one run and so is never saved."""
    folders: list[Path] = []
    """Where the page may look for files, beside `folder`."""

    @property
    def saved_in(self) -> Path:
        """Where `rig save` writes unless it is given a file."""
        return self.file or self.folder / f"{paths.file_name(self.name)}.toml"
