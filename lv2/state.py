"""A plugin's state as the host holds it: control values, and the plugin's own properties."""

import os
from pathlib import Path

import msgspec

from ..shm.urids import Urids
from .errors import LumaError
from .uris import ATOM

POD_AND_PORTABLE = 3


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

    def paths(self, urids: Urids) -> list[Path]:
        """The files that the properties name."""
        path_type = urids.map(ATOM + "Path")
        names = [item.body.partition(b"\0")[0] for item in self.items if item.type == path_type]
        return [Path(self.folder, os.fsdecode(name)) for name in names if name]


class State(msgspec.Struct, frozen=True):
    controls: dict[str, float] = {}
    properties: Properties = Properties()
    label: str = ""


def pack(items: tuple[Property, ...]) -> bytes:
    return msgspec.msgpack.encode(items)


def unpack(data: bytes) -> tuple[Property, ...]:
    try:
        return msgspec.msgpack.decode(data, type=tuple[Property, ...])
    except msgspec.DecodeError as error:
        raise LumaError(f"The saved properties are damaged: {error}.") from error
