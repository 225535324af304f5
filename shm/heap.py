"""The C library's heap, in which Python keeps all that is large."""

from ._shm import lib


def trim_heap() -> None:
    lib.heap_trim()
