"""A plugin's state, on its way to and from bytes."""

import io
from typing import Any

from ...common.state import MAX_STATE_BYTES
from ._clap import ffi, lib


class Stream:
    def __init__(self, data: bytes = b"") -> None:
        self.file = io.BytesIO(data)
        self.is_too_large = False
        self._handle = ffi.new_handle(self)
        self.reader = ffi.new("clap_istream_t*", (self._handle, lib.on_read))
        self.writer = ffi.new("clap_ostream_t*", (self._handle, lib.on_write))


@ffi.def_extern(error=-1)  # type: ignore[untyped-decorator]
def on_read(reader: Any, buffer: Any, size: int) -> int:
    stream: Stream = ffi.from_handle(reader.ctx)
    return stream.file.readinto(ffi.buffer(buffer, min(size, MAX_STATE_BYTES)))


@ffi.def_extern(error=-1)  # type: ignore[untyped-decorator]
def on_write(writer: Any, buffer: Any, size: int) -> int:
    stream: Stream = ffi.from_handle(writer.ctx)
    stream.is_too_large |= stream.file.tell() + size > MAX_STATE_BYTES
    return -1 if stream.is_too_large else stream.file.write(ffi.buffer(buffer, size))
