"""Checkpoints in a folder. docs/formats.md gives the format. Everything here blocks."""

import contextlib
import json
import math
import os
import shutil
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec.structs import replace

from ...common.errors import LumaError
from ...common.files import checksum, copy_durably, sync, write_atomically
from ...common.plugin import Plugin
from ...common.state import digest_of
from ...shm.urids import Urids
from ..config.control_names import BY_ID
from ..config.plan import Plan
from ..config.settings import Mapping, Typed
from ..jack.graph import Wire
from ..system import paths
from .snapshot import Snapshot

FORMAT_VERSION = 1
KEPT_RUNS = 3
KEPT_REJECTS = 5
_Item = TypeVar("_Item")


class Given(msgspec.Struct, frozen=True):
    """What a run was started with, to tell the user's later edits from changes made live."""

    preset: str | None = None
    controls: dict[str, Typed] = {}
    midi: tuple[Mapping, ...] = ()
    programs: tuple[str, ...] = ()
    wires: tuple[Wire, ...] = ()

    @classmethod
    def by(cls, plan: Plan) -> "Given":
        preset, settings = plan.preset.uri if plan.preset else None, plan.settings
        controls = settings.all_controls()
        return cls(preset, controls, settings.midi, settings.programs, tuple(plan.wires))


class Checkpoint(msgspec.Struct, frozen=True):
    version: int
    plugin: str
    number: int
    time: float
    snapshot: Snapshot = msgspec.field(name="tone")
    midi: tuple[Mapping, ...] = ()
    programs: tuple[str, ...] = ()
    wires: tuple[Wire, ...] = ()
    given: Given = Given()
    saved_as: dict[str, Given] = {}
    """By path: what the rig files say that `rig save` wrote from this run."""
    ids: dict[str, int] | msgspec.UnsetType = msgspec.UNSET
    """Of the controls, by symbol, for a plugin whose next release may call them otherwise."""

    def for_release(self, plugin: Plugin) -> "Checkpoint":
        """With the symbols that the same ids have now."""
        if not self.ids:
            return self
        now = {number: symbol for symbol, number in (control_ids(plugin) or {}).items()}
        # One that is gone keeps only its id, since its symbol may be another's by now.
        names = {old: now.get(number, f"{BY_ID}{number}") for old, number in self.ids.items()}
        controls = {names.get(old, old): value for old, value in self.snapshot.controls.items()}
        return replace(
            self,
            snapshot=replace(self.snapshot, controls=controls),
            midi=tuple(replace(m, control=names.get(m.control, m.control)) for m in self.midi),
            ids={names[old]: number for old, number in self.ids.items()},
        )

    def baseline(self, file: Path | None, given: Given) -> Given:
        """What a start from `file` with `given` is compared with, to find the user's edits."""
        if given in self.saved_as.values():
            return given
        return self.saved_as.get(str(file), self.given)

    def says_the_same(self, other: "Checkpoint") -> bool:
        return replace(other, number=self.number, time=self.time) == self


def control_ids(plugin: Plugin) -> dict[str, int] | msgspec.UnsetType:
    inputs = plugin.ports_of("control", is_input=True)
    return {port.symbol: port.id for port in inputs if port.id is not None} or msgspec.UNSET


class _Versioned(msgspec.Struct):
    version: int


class Store:
    """Each checkpoint is a small file. States are shared among them, and written once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._urid_count = 0

    def write(self, checkpoint: Checkpoint, urids: Urids | None) -> None:
        """A checkpoint's file comes last, so that it never names what is not there."""
        (self.folder / "states").mkdir(parents=True, exist_ok=True)
        snapshot = checkpoint.snapshot
        if urids is not None and len(urids) != self._urid_count:
            table = urids.dump()
            write_atomically(self.folder / "urids.json", json.dumps(table).encode())
            self._urid_count = len(table)
        if snapshot.state:
            self._copy_state(Path(snapshot.state.folder), self.folder / "states" / snapshot.digest)
            snapshot = replace(
                snapshot, state=replace(snapshot.state, folder=f"states/{snapshot.digest}")
            )
        plain = msgspec.to_builtins(replace(checkpoint, snapshot=snapshot))
        write_atomically(self.folder / _file_name(checkpoint), json.dumps(plain, indent=1).encode())

    def keep_only(self, checkpoints: Sequence[Checkpoint]) -> None:
        names = set(map(_file_name, checkpoints))
        for file in self.folder.glob("checkpoint-*.json"):
            if file.name not in names:
                file.unlink()

    def drop_states_but(self, digests: Collection[str]) -> None:
        for state in self.folder.glob("states/*"):
            if state.name not in digests:
                shutil.rmtree(state, ignore_errors=True)

    def read(self) -> tuple[list[Checkpoint], list[str]]:
        """The whole checkpoints, newest first, and what is wrong with the others."""
        checkpoints, problems = [], []
        for file in self.folder.glob("checkpoint-*.json"):
            try:
                checkpoints.append(self._read_one(file))
            except (OSError, ValueError, RecursionError) as error:
                problems.append(f"{file} is damaged ({error})")
        return sorted(checkpoints, key=lambda each: -each.number), problems

    def any_checkpoint(self) -> Checkpoint | None:
        """Without the cost of checking a state against its digest."""
        for file in self.folder.glob("checkpoint-*.json"):
            with contextlib.suppress(OSError, ValueError, RecursionError):
                return msgspec.convert(json.loads(file.read_bytes()), Checkpoint)
        return None

    def read_urids(self) -> list[str | None]:
        file = self.folder / "urids.json"
        try:
            uris = msgspec.convert(json.loads(file.read_bytes()), list[str | None])
            os.fsencode("".join(filter(None, uris)))  # Each must be possible as bytes.
            return uris
        except (OSError, ValueError, RecursionError) as error:
            raise LumaError(f"{file} is damaged ({error}). Start without --resume.") from error

    def _read_one(self, file: Path) -> Checkpoint:
        plain = json.loads(file.read_bytes())
        if msgspec.convert(plain, _Versioned).version > FORMAT_VERSION:
            raise LumaError(f"{file} is from a newer luma-supervise. Upgrade, or omit --resume.")
        checkpoint = msgspec.convert(plain, Checkpoint)
        snapshot = checkpoint.snapshot
        if not all(map(math.isfinite, snapshot.controls.values())):
            raise ValueError("a control is not a finite number")
        if snapshot.state:
            folder = self.folder / "states" / Path(snapshot.digest).name
            if digest_of(folder, snapshot.state.origin) != snapshot.digest:
                raise ValueError("its state does not match its digest")
            snapshot = replace(snapshot, state=replace(snapshot.state, folder=str(folder)))
        return replace(checkpoint, snapshot=snapshot)

    def _copy_state(self, source: Path, place: Path) -> None:
        if place.exists():
            return
        draft = place.with_name("draft")
        shutil.rmtree(draft, ignore_errors=True)
        copy_durably(source, draft)
        draft.rename(place)
        sync(place.parent)


def _file_name(checkpoint: Checkpoint) -> str:
    return f"checkpoint-{checkpoint.number}.json"


class Archive:
    """The runs on disk of one plugin under one name, and the checkpoints that crashed it."""

    def __init__(self, name: str, plugin_uri: str) -> None:
        key = f"{paths.file_name(name)}.{checksum(plugin_uri)}"
        self.folder = paths.state_root() / "checkpoints" / key

    def runs(self) -> list[Store]:
        """Those that have a checkpoint, newest first."""
        folders = [run for run in self._numbered("run") if any(run.glob("checkpoint-*.json"))]
        return [Store(folder) for folder in folders]

    def new_run(self) -> Store:
        return self._next("run")

    def new_reject(self) -> Store:
        return self._next("rejected")

    def prune(self) -> None:
        for old in self._numbered("run")[KEPT_RUNS:] + self._numbered("rejected")[KEPT_REJECTS:]:
            shutil.rmtree(old, ignore_errors=True)

    def _numbered(self, kind: str) -> list[Path]:
        # By number and not by date, since a machine with no battery forgets the time.
        found = [path for path in self.folder.glob(f"{kind}-*") if _number_of(path)]
        return sorted(found, key=_number_of, reverse=True)

    def _next(self, kind: str) -> Store:
        number = max(map(_number_of, self._numbered(kind)), default=0) + 1
        return Store(self.folder / f"{kind}-{number}")


def _number_of(path: Path) -> int:
    digits = path.name.rpartition("-")[2]
    return int(digits) if digits.isdecimal() else 0


def carry_over(
    saved: Sequence[_Item], given_then: Sequence[_Item], given_now: Sequence[_Item]
) -> list[_Item]:
    """What was added and removed live, together with the edits made to the rig file since."""
    added = [item for item in given_now if item not in given_then]
    dropped = [item for item in given_then if item not in given_now]
    return [item for item in dict.fromkeys([*saved, *added]) if item not in dropped]
