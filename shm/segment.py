"""Nameless shared memory, passed between processes by descriptor."""

import os
from typing import Any, Self

from ._shm import ffi, lib


class Segment:
    """A mapping and its descriptor. Both last as long as this object, so views must hold it."""

    def __init__(self, fd: int, *, writable: bool = True) -> None:
        """Map a segment, and take ownership of `fd`."""
        self.fd = fd
        os.set_inheritable(fd, False)
        self.size = size = os.fstat(fd).st_size
        base = lib.segment_map(fd, size, writable)
        if base == ffi.NULL:
            raise OSError(ffi.errno, f"cannot map shared memory: {os.strerror(ffi.errno)}")
        self.base: Any = base

    @classmethod
    def create(cls, size: int) -> Self:
        import posix_ipc

        name = f"/luma-{os.getpid()}-{os.urandom(6).hex()}"
        try:
            memory = posix_ipc.SharedMemory(name, posix_ipc.O_CREX, size=size)
        except posix_ipc.Error as error:
            raise OSError(f"cannot create shared memory in /dev/shm: {error}") from error
        memory.unlink()
        return cls(memory.fd)

    def reopen_read_only(self) -> int:
        """A new descriptor, through which the segment can be neither written nor shrunk."""
        return os.open(f"/proc/self/fd/{self.fd}", os.O_RDONLY)

    def close_descriptor(self) -> None:
        """Keep only the mapping, so that no stray ftruncate() can reach the segment."""
        if self.fd >= 0:
            os.close(self.fd)
            self.fd = -1

    def __del__(self) -> None:
        self.close_descriptor()
        if hasattr(self, "base"):
            lib.segment_unmap(self.base, self.size)
