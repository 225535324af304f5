"""The jackd that we start when there is no server. The last supervisor to leave ends it."""

import contextlib
import fcntl
import os
import re
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from ...common.errors import LumaError
from ..system import procfs
from ..system.paths import file_name, runtime_root
from . import probe

_START_SECONDS = 10.0
_LOCK_SECONDS = 30.0
_CARD_TRIAL_SECONDS = 0.7
_STOP_SECONDS = 1.0
_FORMAT = ["-r", "48000", "-p", "256"]
_CARDS = Path("/proc/asound/cards")
_DEVICES = Path("/dev/snd")


def start() -> str | None:
    """Start one and say on what, or return None if another supervisor just did. Blocks."""
    if not shutil.which("jackd"):
        raise LumaError(
            "No JACK server is running, and jackd is not installed. Install jackd2 or "
            "pipewire-jack, or use --wait-for-jack."
        )
    with _record().open("a") as record:
        _lock(record.fileno())
        if probe.jackd_runs():
            return None
        for description, driver in _drivers():
            if pid := _try(driver):
                record.truncate(0)
                record.write(procfs.identity(pid))
                return description
    _record().unlink(missing_ok=True)
    raise LumaError("No JACK server is running, and none would start. `jackd -d dummy` tells why.")


def stop_if_unused() -> None:
    """End it, unless another of our plugins still runs. Blocks."""
    try:
        identity = _record().read_text()
    except OSError:
        return
    if any(runtime_root().glob("*/*.sock")):
        return
    _record().unlink(missing_ok=True)
    pid = int(identity.partition(" ")[0] or 0)
    if pid and procfs.identity(pid) == identity:
        _end(pid)


def _record() -> Path:
    return runtime_root() / f"{file_name(probe.server_name())}.jackd"


def _lock(fd: int) -> None:
    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        with contextlib.suppress(BlockingIOError):
            return fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if time.monotonic() > deadline:
            raise LumaError("Another luma-supervise is stuck starting jackd. Stop it first.")
        time.sleep(0.01)


def _drivers() -> Iterator[tuple[str, list[str]]]:
    """Each with MIDI first, then without."""
    cards = []
    with contextlib.suppress(OSError):
        cards = re.findall(r"^\s*(\d+) \[(\S+)", _CARDS.read_text(), re.M)
    has_sequencer = os.access(_DEVICES / "seq", os.R_OK | os.W_OK)
    for number, name in cards:
        card = ["-d", "alsa", "-d", f"hw:{number}"]
        yield f"the sound card {name}", [*card, "-X", "seq" if has_sequencer else "raw"]
        yield f"the sound card {name}, without MIDI", card
    dummy = "the dummy driver, as no sound card opens: nothing will be heard"
    if any(_DEVICES.glob("midi*")):
        yield dummy, ["-X", "alsarawmidi", "-d", "dummy"]
    yield dummy, ["-d", "dummy"]


def _try(driver: list[str]) -> int | None:
    null = subprocess.DEVNULL
    command = ["jackd", "-n", probe.server_name(), *driver, *_FORMAT]
    jackd = subprocess.Popen(command, stdin=null, stdout=null, stderr=null, start_new_session=True)
    deadline = time.monotonic() + _START_SECONDS
    while jackd.poll() is None and not probe.jackd_runs():
        if time.monotonic() > deadline:
            _end(jackd.pid)
            return None
        time.sleep(0.005)
    if driver != ["-d", "dummy"]:
        # It listens before it opens the card.
        with contextlib.suppress(subprocess.TimeoutExpired):
            jackd.wait(_CARD_TRIAL_SECONDS)
    return jackd.pid if jackd.poll() is None else None


def _end(pid: int) -> None:
    with contextlib.suppress(ProcessLookupError, ChildProcessError):
        os.kill(pid, signal.SIGTERM)
        deadline = time.monotonic() + _STOP_SECONDS
        while not procfs.is_exiting(pid) and time.monotonic() < deadline:
            time.sleep(0.005)
        os.kill(pid, signal.SIGKILL)
        # One that is stuck in a sound card's driver does not even die of that.
        deadline = time.monotonic() + _STOP_SECONDS
        while not os.waitpid(pid, os.WNOHANG)[0] and time.monotonic() < deadline:
            time.sleep(0.005)
