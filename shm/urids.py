"""The URID table."""

from collections.abc import Iterable
from typing import Any, Self

from ._shm import ffi, lib
from .segment import Segment


class Urids:
    def __init__(self, segment: Segment, *, write_protected: bool = False) -> None:
        """`write_protected` is for a read-only mapping of a writable descriptor."""
        self.segment = segment
        self._view = ffi.new("Urids*")
        lib.urids_open(self._view, segment.base, write_protected)
        # As void*, which any cffi module accepts.
        self.map_feature: Any = ffi.cast("void*", ffi.addressof(self._view, "map"))
        self.unmap_feature: Any = ffi.cast("void*", ffi.addressof(self._view, "unmap"))

    @classmethod
    def create(cls, uris: Iterable[str | None] = ()) -> Self:
        """A new table. Given the `dump()` of an old one, it gives each URI its old number."""
        urids = cls(Segment.create(ffi.sizeof("UridTable")))
        for uri in uris:
            lib.urids_append(urids._view, ffi.NULL if uri is None else _encode(uri))
        return urids

    def map(self, uri: str) -> int:
        return int(lib.urids_map(self._view, _encode(uri)))

    def unmap(self, urid: int) -> str | None:
        text = lib.urids_unmap(self._view, urid)
        return None if text == ffi.NULL else str(ffi.string(text), errors="surrogateescape")

    def __len__(self) -> int:
        return int(self._view.table.count)

    def dump(self) -> list[str | None]:
        uris = enumerate(map(self.unmap, range(1, len(self) + 1)), 1)
        # A writer that was killed may have left an entry that no look-up leads to.
        return [uri if uri is not None and self.map(uri) == urid else None for urid, uri in uris]


def _encode(uri: str) -> bytes:
    return uri.encode(errors="surrogateescape")
