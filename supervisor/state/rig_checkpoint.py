"""What a rig as a whole comes back to. docs/formats.md gives the format. Files here block."""

import json
from pathlib import Path

import msgspec

from ...common.errors import LumaError
from ...common.files import write_atomically
from ..config.rig_plan import Scene
from ..config.rig_settings import RigSettings, bind_to_rig, parse_metre
from ..system import paths

FORMAT_VERSION = 1


class SavedScene(msgspec.Struct, frozen=True):
    scene: Scene
    replaces: Scene | None = None
    """The rig file's scene of that name. If the file has another by now, that one wins."""


class RigCheckpoint(msgspec.Struct, frozen=True):
    version: int
    settings: RigSettings = RigSettings()
    scene: str | None = None
    place: int | None = None
    """In the set list, from 0."""
    listed: str | None = None
    """The scene at that place, to find it again in a list that has been edited."""
    is_settled: bool = True
    """Whether the plugins' own checkpoints hold the scene yet."""
    saved_scenes: tuple[SavedScene, ...] = ()
    given: RigSettings = RigSettings()
    saved_as: dict[str, RigSettings] = {}

    def baseline(self, file: Path | None, given: RigSettings) -> RigSettings:
        """What a start from `file` with `given` is compared with, to find the user's edits."""
        if given in self.saved_as.values():
            return given
        return self.saved_as.get(str(file), self.given)


class _Versioned(msgspec.Struct):
    version: int


def live_file(rig_name: str) -> Path:
    """For a supervisor that adopts the rig."""
    return paths.runtime_folder(rig_name) / "rig.json"


def lasting_file(rig_name: str) -> Path:
    return paths.state_root() / "rigs" / f"{paths.file_name(rig_name)}.json"


def read(file: Path) -> RigCheckpoint | None:
    """Raises ValueError if it is damaged."""
    try:
        plain = json.loads(file.read_bytes())
    except FileNotFoundError:
        return None
    except (OSError, RecursionError) as error:
        raise ValueError(error) from error
    if msgspec.convert(plain, _Versioned).version > FORMAT_VERSION:
        raise LumaError(f"{file} is from a newer luma-supervise. Upgrade, or omit --resume.")
    checkpoint = msgspec.convert(plain, RigCheckpoint)
    try:
        parse_metre(checkpoint.settings.metre)
        for mapping in checkpoint.settings.midi:
            bind_to_rig(mapping)
    except LumaError as error:
        raise ValueError(error) from error
    return checkpoint


def write_live(rig_name: str, checkpoint: RigCheckpoint) -> None:
    """Quick, since it is not synced."""
    file = live_file(rig_name)
    draft = file.with_suffix(".draft")
    draft.write_bytes(_encode(checkpoint))
    draft.replace(file)


def write_lasting(rig_name: str, checkpoint: RigCheckpoint) -> None:
    """One that says nothing needs no file."""
    file = lasting_file(rig_name)
    if checkpoint == RigCheckpoint(FORMAT_VERSION):
        file.unlink(missing_ok=True)
    else:
        file.parent.mkdir(exist_ok=True, parents=True)
        write_atomically(file, _encode(checkpoint))


def _encode(checkpoint: RigCheckpoint) -> bytes:
    return json.dumps(msgspec.to_builtins(checkpoint), indent=1).encode()
