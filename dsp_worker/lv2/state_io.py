"""Calls the plugin's save() and restore(), and looks after the files that a state names.

A user's file is only ever named, by its absolute path. A file that the plugin made is copied:
into the state on saving, and out into this process's scratch folder on restoring. So no state
depends on another, and no running plugin depends on a state.
"""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

from ...common.errors import LumaError
from ...common.load_request import PackedState
from ...common.state import MAX_STATE_BYTES, Property, own_files, pack, unpack
from ...lv2.uris import ATOM
from ...shm.urids import Urids
from .._core import ffi, lib

_IS_POD = 1
_STATUS_TEXTS = {2: "a bad type", 3: "bad flags", 4: "a missing feature", 6: "lack of space"}


class StateIo:
    current: ClassVar["StateIo"]
    """The one that is saving or restoring, for the callbacks."""

    def __init__(self, runner: Any, urids: Urids, scratch: Path) -> None:
        self._runner = runner
        self._urids = urids
        self._scratch = scratch
        self._restores = 0
        self._restored_files: list[Path] = []
        self._offered: dict[int, tuple[Property, Any]] = {}
        self._saving: Saving | None = None

    def save(self, files: Path, also_copy: Sequence[Path]) -> PackedState:
        roots = [self._scratch / "made", *self._restored_files, *also_copy]
        StateIo.current = self
        self._saving = saving = Saving(files, roots)
        status = lib.lv2_save(
            self._runner,
            lib.on_store,
            os.fsencode(files.parent),
            os.fsencode(files),
            lib.on_saved_path,
        )
        self._saving = None
        # Some plugins report an error when they have nothing to save, such as no sample yet. Only
        # the supervisor knows whether this one had something before.
        if saving.items and status not in (lib.LV2_STATE_SUCCESS, lib.LV2_STATE_ERR_NO_PROPERTY):
            saving.problem = (
                saving.problem or f"the plugin's save() reported {_status_text(status)}"
            )
        if saving.problem:
            raise LumaError(saving.problem)
        return pack(tuple(saving.items.values()), files.parent)

    def restore(self, state: PackedState) -> str | None:
        """Returns the plugin's complaint, if it had one."""
        home = Path(state.origin or state.folder)
        items = unpack(state)
        if own_files(home):
            copy = self._copy_out(home)
            items = tuple(self._moved(item, home, copy) for item in items)
            home = copy
        # Kept until the next restore, for plugins that read them in their worker.
        self._offered = {item.key: (item, _aligned(item.body)) for item in items}
        StateIo.current = self
        status = lib.lv2_restore(self._runner, lib.on_retrieve, os.fsencode(home))
        if status in (lib.LV2_STATE_SUCCESS, lib.LV2_STATE_ERR_NO_PROPERTY):
            return None
        return f"the plugin's restore() reported {_status_text(status)}"

    def _copy_out(self, home: Path) -> Path:
        shutil.rmtree(self._scratch / f"restored-{self._restores - 1}", ignore_errors=True)
        self._restores += 1
        copy = self._scratch / f"restored-{self._restores}"
        self._restored_files += [
            shutil.copytree(files, copy / files.name) for files in own_files(home)
        ]
        self._restored_files = [files for files in self._restored_files if files.exists()]
        return copy

    def _moved(self, item: Property, home: Path, copy: Path) -> Property:
        if item.type == self._urids.map(ATOM + "Path"):
            path = home / os.fsdecode(item.body.partition(b"\0")[0])
            if any(path.is_relative_to(files) for files in own_files(home)):
                body = os.fsencode(copy / path.relative_to(home)) + b"\0"
                return Property(item.key, item.type, body, item.flags)
        return item

    def store(self, key: int, value: Any, size: int, type_urid: int, flags: int) -> Any:
        saving = self._saving
        # Plugins often forget the flag, but an atom is plain data by definition.
        is_plain = flags & _IS_POD or (self._urids.unmap(type_urid) or "").startswith(ATOM)
        if not saving or not key or not is_plain or (size and not value):
            return lib.LV2_STATE_ERR_BAD_FLAGS
        saving.size += size
        if saving.size > MAX_STATE_BYTES:
            saving.problem = f"the state is larger than the limit of {MAX_STATE_BYTES >> 20} MB"
            return lib.LV2_STATE_ERR_NO_SPACE
        body = ffi.buffer(value, size)[:] if size else b""
        if type_urid == self._urids.map(ATOM + "Path") and body.startswith(b"/"):
            # For plugins that save a path without mapping it.
            body = saving.name_for(body.partition(b"\0")[0]) + b"\0"
        saving.items[key] = Property(key, type_urid, body, flags | _IS_POD)
        return lib.LV2_STATE_SUCCESS

    def retrieve(self, key: int, size: Any, type_urid: Any, flags: Any) -> Any:
        item, value = self._offered.get(key, (Property(0, 0, b"", 0), ffi.NULL))
        for pointer, number in (
            (size, len(item.body)),
            (type_urid, item.type),
            (flags, item.flags),
        ):
            if pointer:
                pointer[0] = number
        return value

    def name_for(self, path: bytes) -> bytes:
        return self._saving.name_for(path) if self._saving else path


class Saving:
    def __init__(self, files: Path, roots: list[Path]) -> None:
        self.items: dict[int, Property] = {}
        self.size = 0
        self.problem = ""
        self._files = files
        self._roots = roots
        self._copies: dict[Path, Path] = {}

    def name_for(self, absolute: bytes) -> bytes:
        path = Path(os.fsdecode(absolute))
        root = next((root for root in self._roots if path.is_relative_to(root)), None)
        if root and path != root and path.exists():
            try:
                path = self._copy_in(root, path.relative_to(root))
            except OSError as error:
                self.problem = f"cannot copy {path}: {error.strerror or error}"
        if path.is_relative_to(self._files):
            return os.fsencode(path.relative_to(self._files.parent))
        return absolute

    def _copy_in(self, root: Path, relative: Path) -> Path:
        """A file in a folder of its own may need what lies beside it, so that goes too."""
        source = root / relative.parts[0]
        if source not in self._copies:
            members = source.rglob("*") if source.is_dir() else [source]
            self.size += sum(file.stat().st_size for file in members if file.is_file())
            if self.size > MAX_STATE_BYTES:
                raise OSError(f"the state would pass the limit of {MAX_STATE_BYTES >> 20} MB")
            folder = self._files
            while (folder / source.name).exists():
                folder /= "other"
            folder.mkdir(parents=True, exist_ok=True)
            (shutil.copytree if source.is_dir() else shutil.copyfile)(source, folder / source.name)
            self._copies[source] = folder
        return self._copies[source] / relative


def _status_text(status: int) -> str:
    return _STATUS_TEXTS.get(status, "an error")


def _aligned(body: bytes) -> Any:
    """A copy that may be read as any type, and as a string even if the plugin saved no end."""
    copy = ffi.new("uint64_t[]", len(body) // 8 + 1)
    ffi.memmove(copy, body, len(body))
    return copy


@ffi.def_extern(error=1)  # type: ignore[untyped-decorator]
def on_store(_: Any, key: int, value: Any, size: int, type_urid: int, flags: int) -> Any:
    return StateIo.current.store(key, value, size, type_urid, flags)


@ffi.def_extern()  # type: ignore[untyped-decorator]
def on_retrieve(_: Any, key: int, size: Any, type_urid: Any, flags: Any) -> Any:
    return StateIo.current.retrieve(key, size, type_urid, flags)


@ffi.def_extern()  # type: ignore[untyped-decorator]
def on_saved_path(path: Any) -> Any:
    return lib.strdup(StateIo.current.name_for(ffi.string(path)))
