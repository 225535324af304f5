"""A plugin's state as the host holds it: control values, and the plugin's own properties."""

import os
from pathlib import Path

import msgspec

from .errors import LumaError
from .load_request import PackedState

POD_AND_PORTABLE = 3
MAX_STATE_BYTES = 512 << 20
PROPERTIES_FILE = "properties.msgpack"
FILES_PREFIX = "luma-files"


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
    import hashlib

    digest = hashlib.sha1(os.fsencode(origin), usedforsecurity=False)
    for path in sorted(filter(Path.is_file, folder.rglob("*"))):
        with path.open("rb") as file:
            contents = hashlib.file_digest(file, "sha1").digest()
        digest.update(os.fsencode(path.relative_to(folder)) + contents)
    return digest.hexdigest()[:20]


def unpack(state: PackedState) -> tuple[Property, ...]:
    try:
        data = Path(state.folder, PROPERTIES_FILE).read_bytes()
        return msgspec.msgpack.decode(data, type=tuple[Property, ...])
    except (OSError, msgspec.DecodeError) as error:
        raise LumaError(f"the state in {state.folder} is damaged ({error})") from error


def own_files(folder: Path) -> list[Path]:
    """The subfolders in which we keep the files that a plugin made for a state."""
    return sorted(path for path in folder.glob(f"{FILES_PREFIX}*") if path.is_dir())
