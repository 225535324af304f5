"""Private JACK, PipeWire and X servers."""

import contextlib
import ctypes
import fcntl
import functools
import os
import subprocess
import tempfile
from pathlib import Path

from luma_supervise.supervisor.jack.probe import is_bound

from .waiting import wait_for

# JACK has room for only eight servers, and a killed one keeps its place until its name is reused.
SERVER_NAMES = [f"luma-test-{number}" for number in range(6)]
QUIET = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@functools.cache
def _take_private_dev_shm(pid):
    """Once in each process, where we may. Without it, tests must run one at a time: jack2 names
    a joining client's socket after the client alone, so namesakes on two servers can collide."""
    libc = ctypes.CDLL(None)
    new_mount_namespace, recursive_private = 0x20000, 0x44000
    if (
        libc.unshare(new_mount_namespace) == 0
        and libc.mount(b"", b"/", b"", recursive_private, 0) == 0
    ):
        libc.mount(b"tmpfs", b"/dev/shm", b"tmpfs", 0, None)


class ServerName:
    """One of the fixed names, held against other test runs on this machine."""

    def __init__(self):
        _take_private_dev_shm(os.getpid())
        self.name = wait_for(self._try_each, "a free JACK server name", timeout=600, pause=0.2)

    def release(self):
        for leftover in Path("/dev/shm").glob(f"jack*_{self.name}_*"):
            leftover.unlink(missing_ok=True)
        self._lock.close()

    def _try_each(self):
        for name in SERVER_NAMES:
            self._lock = Path(tempfile.gettempdir(), f"{name}.{os.getuid()}.lock").open("w")
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self._lock.close()
            else:
                return name
        return None


class _Server:
    process = None

    def stop(self):
        if self.process:
            self.process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(5)
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process = None


class Jackd(_Server):
    """In synchronous mode the server waits for a late client, so noise drops no period."""

    def __init__(self, name):
        self.name = name
        self.client_environment = {}

    def start(self, period=512, rate=48000, synchronous=True):
        mode = ["-S", "-t", "100"] if synchronous else []
        command = [
            "jackd",
            "-n",
            self.name,
            *mode,
            "-d",
            "dummy",
            "-r",
            str(rate),
            "-p",
            str(period),
        ]
        self.process = subprocess.Popen(command, **QUIET, start_new_session=True)
        wait_for(lambda: is_bound(f"/dev/shm/jack_{self.name}_{os.getuid()}_0"), "jackd")
        return self

    def stop(self):
        if self.process is None and any(Path("/dev/shm").glob(f"jack_{self.name}_*")):
            self.start()  # Only a server of the same name can free a killed one's segments.
        super().stop()


class PipeWire(_Server):
    def __init__(self, environment):
        self._environment = environment
        self.client_environment = {"LD_LIBRARY_PATH": "/usr/${LIB}/pipewire-0.3/jack"}

    def start(self, period=1024):
        folder = Path(self._environment["XDG_CONFIG_HOME"], "pipewire/pipewire.conf.d")
        folder.mkdir(parents=True, exist_ok=True)
        clock = " ".join(
            f"default.clock.{key} = {period}" for key in ("quantum", "min-quantum", "max-quantum")
        )
        (folder / "clock.conf").write_text(
            f"context.properties = {{ {clock} support.dbus = false }}\n"
        )
        self.process = subprocess.Popen(
            ["pipewire"], env=self._environment, **QUIET, start_new_session=True
        )
        wait_for(lambda: is_bound(f"{self._environment['XDG_RUNTIME_DIR']}/pipewire-0"), "PipeWire")
        return self


class Xvfb(_Server):
    display = None

    def start(self, size="1920x1200"):
        """Started again, it comes back as the same display."""
        ready, theirs = os.pipe()
        command = ["Xvfb", *filter(None, [self.display]), "-displayfd", str(theirs), "-noreset"]
        self.process = subprocess.Popen(
            [*command, "-screen", "0", f"{size}x24", "-nolisten", "tcp"], pass_fds=[theirs], **QUIET
        )
        os.close(theirs)
        with open(ready) as pipe:
            self.display = f":{int(pipe.readline())}"
        return self
