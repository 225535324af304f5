"""Where our files live, and what a name becomes in the file system and in JACK."""

import os
import re
from pathlib import Path

from ...common.errors import LumaError
from ...common.files import checksum
from .runtime_root import LONGEST_PLAIN_NAME, is_plain_name, is_private, runtime_root_path
from .runtime_root import SOCKET_NAME as SOCKET_NAME

STATUS_FILE = "status.json"
MAX_NAME_CHARACTERS = 1000
_MAX_JACK_NAME_BYTES = 63


def runtime_root() -> Path:
    """For sockets and whatever else need not outlast a reboot. For this user alone."""
    root = Path(runtime_root_path())
    root.mkdir(mode=0o700, exist_ok=True)
    if not is_private(str(root)):
        raise LumaError(f"{root} is open to another user. Remove it, or set XDG_RUNTIME_DIR.")
    return root


def runtime_folder(name: str) -> Path:
    return runtime_root() / file_name(name)


def state_root() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "luma-supervise")


def core_folder() -> Path:
    folder = state_root() / "cores"
    folder.mkdir(0o700, parents=True, exist_ok=True)
    return folder


def scratch_root(name: str) -> Path:
    """On disk, since what a plugin records there can be large."""
    return state_root() / "scratch" / file_name(name)


def file_name(name: str) -> str:
    """The name itself if it is plain; otherwise a plain likeness, told apart by a checksum."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:LONGEST_PLAIN_NAME]
    return name if is_plain_name(name) else f"{plain}.{checksum(name)}"


def check_name(name: str) -> None:
    if ":" in name:
        raise LumaError(f"The name '{name}' holds a colon, which JACK keeps for ports. Remove it.")
    if not name.strip() or not name.isprintable() or len(name) > MAX_NAME_CHARACTERS:
        raise LumaError(f"A name needs 1 to {MAX_NAME_CHARACTERS} printable characters.")


def default_name(plugin_name: str) -> str:
    printable = "".join(each if each.isprintable() else " " for each in plugin_name)
    return printable.replace(":", "-").strip()[:MAX_NAME_CHARACTERS] or "plugin"


def jack_name(name: str, suffix: str = "") -> str:
    """A name that is too long for JACK keeps its start, and ends in a checksum of the whole."""
    if len((name + suffix).encode()) <= _MAX_JACK_NAME_BYTES:
        return name + suffix
    ending = f"~{checksum(name)[:4]}{suffix}"
    return name.encode()[: _MAX_JACK_NAME_BYTES - len(ending)].decode(errors="ignore") + ending
