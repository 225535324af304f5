"""The secret in the web page's link. There is one for each user, so one bookmark opens any rig."""

import fcntl
import os
import secrets
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from ...common.errors import LumaError
from ...common.files import write_atomically
from ..system import paths

_TOKEN_BYTES = 24


class _File(msgspec.Struct):
    version: Literal[1]
    token: Annotated[str, msgspec.Meta(pattern=r"\A[A-Za-z0-9_-]{32,128}\Z")]


def file() -> Path:
    return paths.state_root() / "web" / "token.json"


def read() -> str | None:
    """None if there is none, or if others could have read it."""
    try:
        with file().open("rb") as stream:
            is_private = not os.fstat(stream.fileno()).st_mode & 0o077
            return msgspec.json.decode(stream.read(4096), type=_File).token if is_private else None
    except (OSError, ValueError):
        return None


def obtain(*, renew: bool = False) -> str:
    """The token, which is made first if need be. Blocks."""
    if not renew and (token := read()):
        return token
    folder = file().parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
        folder.chmod(0o700)
        lock = os.open(folder, os.O_RDONLY)
        try:
            # Two rigs that start together must print the same link.
            fcntl.flock(lock, fcntl.LOCK_EX)
            return (not renew and read()) or _write_new()
        finally:
            os.close(lock)
    except OSError as error:
        raise LumaError(
            f"Cannot keep the web page's token in {folder}: {error.strerror}. "
            "Make that folder writable, or set XDG_STATE_HOME."
        ) from error


def _write_new() -> str:
    token = secrets.token_urlsafe(_TOKEN_BYTES)
    write_atomically(file(), msgspec.json.encode(_File(1, token)) + b"\n")
    file().chmod(0o600)
    return token
