"""Switches write_blocker.c, if the supervisor has had it preloaded."""

import os
from pathlib import Path


def block_writes(scratch: str, runtime: Path) -> None:
    _set(os.fsencode(scratch), os.fsencode(runtime))


def divert_writes(folder: Path) -> None:
    """From now on the plugin writes to copies there, and to temporary files beside that."""
    import ctypes

    folder.mkdir()
    os.environ["TMPDIR"] = str(folder.parent)
    ctypes.CDLL(None).write_blocker_divert(os.fsencode(folder))


def diverted_paths(folder: Path) -> list[str]:
    return [copy.name.replace("\\", "/") for copy in folder.glob("*")]


def allow_writes() -> None:
    _set(None, None)


def _set(scratch: bytes | None, runtime: bytes | None) -> None:
    if "_write_blocker" in os.environ.get("LD_PRELOAD", ""):
        import ctypes

        ctypes.CDLL(None).write_blocker_set(scratch, runtime)
