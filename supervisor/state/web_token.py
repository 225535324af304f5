"""The secret in the web page's link. There is one for each user, so one bookmark opens any rig."""

import base64
import fcntl
import os
from pathlib import Path
from typing import Annotated

import msgspec

from ...common.errors import LumaError
from ...common.files import write_atomically
from ..system import paths

FORMAT_VERSION = 1
_TOKEN_BYTES = 24


class _Versioned(msgspec.Struct):
    version: int


class _File(_Versioned):
    token: Annotated[str, msgspec.Meta(pattern=r"\A[A-Za-z0-9_-]{32,128}\Z")]


def file() -> Path:
    return paths.state_root() / "web" / "token.json"


def read() -> str | None:
    """None if there is none that we can read, or if others could have read it."""
    try:
        with file().open("rb") as stream:
            is_private = not os.fstat(stream.fileno()).st_mode & 0o077
            kept = msgspec.json.decode(stream.read(4096), type=_File)
    except (OSError, ValueError):
        return None
    return kept.token if is_private and kept.version == FORMAT_VERSION else None


def obtain(*, renew: bool = False) -> str:
    """The token, which is made first if need be. Blocks."""
    if not renew and (token := read()):
        return token
    if not renew and _is_from_newer_release():
        raise LumaError(f"{file()} is from a newer luma-supervise. Upgrade, or remove it.")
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


def _is_from_newer_release() -> bool:
    try:
        return msgspec.json.decode(file().read_bytes(), type=_Versioned).version > FORMAT_VERSION
    except (OSError, ValueError):
        return False


def _write_new() -> str:
    # Not by `secrets`, whose import maps 3 MB of libcrypto.
    token = base64.urlsafe_b64encode(os.urandom(_TOKEN_BYTES)).decode()
    write_atomically(file(), msgspec.json.encode(_File(FORMAT_VERSION, token)) + b"\n")
    file().chmod(0o600)
    return token
