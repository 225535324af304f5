"""Switches write_blocker.c, if the supervisor has had it preloaded."""

import os
from pathlib import Path


def block_writes(scratch: str, runtime: Path) -> None:
    _set(os.fsencode(scratch), os.fsencode(runtime))


def allow_writes() -> None:
    _set(None, None)


def _set(scratch: bytes | None, runtime: bytes | None) -> None:
    if "_write_blocker" in os.environ.get("LD_PRELOAD", ""):
        import ctypes

        ctypes.CDLL(None).write_blocker_set(scratch, runtime)
