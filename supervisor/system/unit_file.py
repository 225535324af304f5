"""Fits the systemd user unit to this installation, and puts it in place."""

import itertools
import os
import re
import sys
from pathlib import Path

from ...common.errors import LumaError
from ...common.files import checksum, write_atomically

UNIT_NAME = "luma-supervise@.service"
_TEMPLATE_COMMAND = "%h/.local/bin/luma-supervise"
_TEMPLATE_JACK_UNIT = "jack@%i.service"
_COPIED_BY_HAND = "84f78222"
"""The checksum of the first release's unit, which has no header."""


def config_home() -> Path:
    folder = Path(os.environ.get("XDG_CONFIG_HOME", ""))
    return folder if folder.is_absolute() else Path.home() / ".config"


def unit_path() -> Path:
    return config_home() / "systemd/user" / UNIT_NAME


def unit_text() -> str:
    body = Path(__file__).with_name(UNIT_NAME).read_text()
    body = body.replace(_TEMPLATE_JACK_UNIT, " ".join([_TEMPLATE_JACK_UNIT, *_jack_units()]))
    body = body.replace(_TEMPLATE_COMMAND, _own_command())
    return f"{_header_for(body)}\n{body}"


def install(*, force: bool) -> Path | None:
    """Returns where the user's own version has been moved to, if there was one."""
    path, text, backup = unit_path(), unit_text(), None
    if _is_users_own(path):
        if not force:
            raise LumaError(
                f"{path} has been changed by hand, and is left as it is. "
                "--print shows the new unit; --force installs it and keeps a copy of yours."
            )
        names = (path.with_name(f"{path.name}.~{number}~") for number in itertools.count(1))
        backup = path.rename(next(name for name in names if not os.path.lexists(name)))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, text.encode())
    return backup


def _header_for(body: str) -> str:
    return f"# From `luma-supervise install-unit`. Checksum before any edit: {checksum(body)}"


def _is_users_own(path: Path) -> bool:
    """A link is the user's too: that is how a unit is masked."""
    if not path.is_file() or path.is_symlink():
        return os.path.lexists(path)
    text = os.fsdecode(path.read_bytes())
    header, _, body = text.partition("\n")
    return header != _header_for(body) and checksum(text) != _COPIED_BY_HAND


def _own_command() -> str:
    """Links are not followed, since they are what stays the same over an upgrade."""
    program, arguments = os.path.abspath(sys.argv[0]), ""
    if not os.access(program, os.X_OK) or program.endswith(".py"):
        program, arguments = sys.executable, " -P -m luma_supervise"
    if not program.isprintable() or re.search(r"""["'\\]""", program):
        raise LumaError(
            f"systemd cannot run {program}. Install it in a folder whose name has no quote, "
            "backslash or control character."
        )
    return f'"{program.replace("%", "%%")}"{arguments}'


def _jack_units() -> list[str]:
    """After= takes no pattern, so name each instance that is enabled or has a profile."""
    names = set()
    for folder in (config_home(), Path("/etc")):
        names |= {f"jack@{profile.stem}.service" for profile in folder.glob("jack/*.conf")}
        names |= {link.name for link in folder.glob("systemd/user/*.wants/jack@*.service")}
    return sorted(name for name in names if re.fullmatch(r"jack@[\w:.\\-]+", name, re.ASCII))
