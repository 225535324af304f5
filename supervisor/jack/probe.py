"""Finds a running JACK server without loading libjack, any call to which can block."""

import errno
import glob
import os
import socket

_PIPEWIRE_LAYERS = ("/usr/lib*/pipewire-0.3/jack", "/usr/lib/*/pipewire-0.3/jack")
_SYSTEM_LIBRARIES = ("/usr/lib*", "/usr/lib/*-linux-*")
_PIPEWIRE_FOR_ALL = "/etc/ld.so.conf.d/*pipewire-jack*"
"""With this file, every program gets PipeWire's libjack unless it is told otherwise."""


def server_name() -> str:
    return os.environ.get("JACK_DEFAULT_SERVER") or "default"


def find_server(choice: str | None = None) -> str | None:
    """Which server runs: "jackd", "pipewire", or None. With a choice, no other counts."""
    if choice:
        return choice if is_running(choice) else None
    if "pipewire" in os.environ.get("LD_LIBRARY_PATH", ""):
        return "pipewire" if pipewire_runs() else None
    if jackd_runs():
        return "jackd"
    if server_name() == "default" and pipewire_runs() and has_pipewire_layer():
        return "pipewire"
    return None


def is_running(kind: str) -> bool:
    return pipewire_runs() if kind == "pipewire" else jackd_runs()


def jackd_runs() -> bool:
    name, uid = server_name().replace("/", "_"), os.getuid()
    jack2 = f"jack_{name}_0" if "JACK_PROMISCUOUS_SERVER" in os.environ else f"jack_{name}_{uid}_0"
    return any(is_bound(f"/dev/shm/{path}") for path in (jack2, f"jack-{uid}/{name}/jack_0"))


def pipewire_runs() -> bool:
    return is_bound(pipewire_socket())


def pipewire_socket() -> str:
    folder = os.environ.get("PIPEWIRE_RUNTIME_DIR") or os.environ.get(
        "XDG_RUNTIME_DIR", "/run/pipewire"
    )
    return os.path.join(folder, os.environ.get("PIPEWIRE_REMOTE") or "pipewire-0")


def has_pipewire_layer() -> bool:
    # Where PipeWire's libjack is the system's own, it has a version that jack2's never had.
    return bool(_folders_with_libjack(_PIPEWIRE_LAYERS) or glob.glob("/usr/lib*/libjack.so.0.3*"))


def settings_for(kind: str) -> dict[str, str]:
    """What a child's environment needs to reach this kind of server. It is all pw-jack does."""
    given = os.environ.get("LD_LIBRARY_PATH", "")
    folders = list(filter(None, given.split(":")))
    if kind == "pipewire":
        folders = _folders_with_libjack(_PIPEWIRE_LAYERS) + folders
    else:
        folders = [folder for folder in folders if "pipewire" not in folder]
        if glob.glob(_PIPEWIRE_FOR_ALL):
            folders += _folders_with_libjack(_SYSTEM_LIBRARIES)
    path = ":".join(folders)
    return {} if path == given else {"LD_LIBRARY_PATH": path}


def _folders_with_libjack(patterns: tuple[str, ...]) -> list[str]:
    found = [path for pattern in patterns for path in glob.glob(f"{pattern}/libjack.so.0")]
    # The loader passes over those of other architectures.
    return sorted(map(os.path.dirname, found))


def is_bound(path: str) -> bool:
    """A datagram socket cannot connect to a server, so it learns of one without troubling it."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        try:
            return probe.connect_ex(path) == errno.EPROTOTYPE
        except OSError:
            return False
