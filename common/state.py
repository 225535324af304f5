"""A plugin's state as the host holds it: control values, and the plugin's own properties."""

import contextlib
import importlib
import os
from pathlib import Path
from typing import Any

import msgspec

from .errors import LumaError
from .load_request import PackedState

POD_AND_PORTABLE = 3
MAX_STATE_BYTES = 512 << 20
PROPERTIES_FILE = "properties.msgpack"
FILES_PREFIX = "luma-files"
_SMALL_BYTES = 1 << 20


class Property(msgspec.Struct, frozen=True, array_like=True):
    """Key and type are URIDs, as may be any part of the body, so a table must go with it."""

    key: int
    type: int
    body: bytes
    flags: int = POD_AND_PORTABLE


class Properties(msgspec.Struct, frozen=True):
    items: tuple[Property, ...] = ()
    folder: str = ""
    """Where the relative paths among them start."""


class State(msgspec.Struct, frozen=True):
    controls: dict[str, float] = {}
    properties: Properties = Properties()
    label: str = ""


def pack(items: tuple[Property, ...], folder: Path, origin: str = "") -> PackedState:
    """Write properties into `folder`, which may already hold files that they name."""
    items = tuple(sorted(items, key=lambda item: item.key))
    data = msgspec.msgpack.encode(items)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / PROPERTIES_FILE).write_bytes(data)
    keys = tuple(item.key for item in items)
    return PackedState(str(folder), digest_of(folder, origin), keys, origin)


def digest_of(folder: Path, origin: str) -> str:
    digest = sha1_of(os.fsencode(origin))
    for path in sorted(filter(Path.is_file, folder.rglob("*"))):
        digest.update(os.fsencode(path.relative_to(folder)) + _file_digest(path))
    return str(digest.hexdigest()[:20])


def sha1_of(data: bytes) -> Any:
    """Python's own is slower than hashlib's, but that maps 3 MB of libcrypto into the process."""
    if len(data) < _SMALL_BYTES:
        with contextlib.suppress(ImportError):
            return importlib.import_module("_sha1").sha1(data)
    import hashlib

    return hashlib.sha1(data, usedforsecurity=False)


def _file_digest(path: Path) -> bytes:
    with path.open("rb") as file:
        digest = sha1_of(file.read(_SMALL_BYTES))
        while more := file.read(_SMALL_BYTES):
            digest.update(more)
    return bytes(digest.digest())


def unpack(state: PackedState) -> tuple[Property, ...]:
    try:
        data = Path(state.folder, PROPERTIES_FILE).read_bytes()
        return msgspec.msgpack.decode(data, type=tuple[Property, ...])
    except (OSError, msgspec.DecodeError) as error:
        raise LumaError(f"the state in {state.folder} is damaged ({error})") from error


def own_files(folder: Path) -> list[Path]:
    """The subfolders in which we keep the files that a plugin made for a state."""
    return sorted(path for path in folder.glob(f"{FILES_PREFIX}*") if path.is_dir())
