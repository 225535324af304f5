"""The part of paths.py that `ctl` needs. It imports nothing that Python has not."""

import os

SOCKET_NAME = "control.sock"
LONGEST_PLAIN_NAME = 40


def runtime_root_path() -> str:
    uid = os.getuid()
    for base in (os.environ.get("XDG_RUNTIME_DIR", ""), f"/run/user/{uid}"):
        if base and os.access(base, os.W_OK):
            return os.path.join(base, "luma-supervise")
    return f"/tmp/luma-supervise-{uid}"


def is_private(folder: str) -> bool:
    status = os.lstat(folder)
    return status.st_uid == os.getuid() and not status.st_mode & 0o077


def is_plain_name(name: str) -> bool:
    """Such a name is also that of its folder."""
    letters = name.replace("_", "a").replace("-", "a")
    return letters.isascii() and letters.isalnum() and len(name) <= LONGEST_PLAIN_NAME
