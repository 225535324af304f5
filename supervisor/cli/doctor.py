"""Checks this machine for what a live rig needs, and names the fix for whatever it lacks."""

import os
import resource
import shutil
from collections.abc import Iterator
from typing import NamedTuple

from ..config.formats import Formats
from ..jack import probe
from ..system.problem import MEMLOCK_ADVICE, REALTIME_ADVICE

_CAP_IPC_LOCK, _CAP_SYS_NICE = 14, 23
_ENOUGH_LOCKED_BYTES = 1 << 30


class Finding(NamedTuple):
    topic: str
    text: str
    fix: str = ""
    """Empty if all is well."""


def examine() -> Iterator[Finding]:
    yield _server()
    yield _realtime()
    yield _memlock()
    yield _display()
    yield from _plugins()


def _has_capability(number: int) -> bool:
    with open("/proc/self/status") as status:
        mask = next(line for line in status if line.startswith("CapEff:")).split()[1]
    return bool(int(mask, 16) >> number & 1)


def _server() -> Finding:
    if kind := probe.find_server():
        names = {"jackd": f"jackd '{probe.server_name()}'", "pipewire": "PipeWire"}
        return Finding("server", f"{names[kind]} is running")
    if probe.pipewire_runs() and not probe.has_pipewire_layer():
        return Finding("server", "PipeWire runs without its JACK layer", "Install pipewire-jack.")
    if shutil.which("jackd"):
        fix = "Start jackd or PipeWire; otherwise a temporary jackd is started for you."
    else:
        fix = "Install jackd2 or pipewire-jack, and start it."
    return Finding("server", "no JACK server is running", fix)


def _realtime() -> Finding:
    limit = resource.getrlimit(resource.RLIMIT_RTPRIO)[0]
    if _has_capability(_CAP_SYS_NICE) or limit == resource.RLIM_INFINITY:
        return Finding("real-time", "any priority is allowed")
    if limit > 0:
        return Finding("real-time", f"priorities up to {limit} are allowed")
    return Finding("real-time", "real-time priority is not allowed", REALTIME_ADVICE)


def _memlock() -> Finding:
    limit = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0]
    if _has_capability(_CAP_IPC_LOCK) or limit == resource.RLIM_INFINITY:
        return Finding("memlock", "any amount of memory may be locked")
    fix = "" if limit >= _ENOUGH_LOCKED_BYTES else MEMLOCK_ADVICE
    return Finding("memlock", f"{limit >> 20} MB of memory may be locked", fix)


def _display() -> Finding:
    name = os.environ.get("DISPLAY")
    if not name:
        return Finding(
            "display", "there is none, so plugins play headless", "For windows, set DISPLAY."
        )
    from Xlib.display import Display
    from Xlib.error import DisplayError, XError

    try:
        Display(name).close()
    except (DisplayError, XError, OSError, OverflowError):
        return Finding(
            "display", f"{name} does not answer", "Start an X server, or correct DISPLAY."
        )
    return Finding("display", f"{name} answers")


def _plugins() -> Iterator[Finding]:
    surveys = Formats().surveys(retry=True)
    has_any = any(survey.entries for survey in surveys)
    for title, unit, folders, entries, problems in surveys:
        path = ":".join(str(folder) for folder in folders if folder.is_dir())
        fix = "" if has_any else f"Install some, such as zam-plugins, or set {title}_PATH."
        yield Finding("plugins", f"{len(entries)} on the {title} plugin path {path}", fix)
        for problem in problems:
            yield Finding("plugins", problem, f"Reinstall or remove that {unit}.")
