"""Starts our child programs. It imports little, so that it can run before anything else has."""

import atexit
import os
import select
import signal
import socket
import sys
from collections.abc import Mapping, Sequence

DSP = "dsp_worker"
UI = "ui_proc"
WIRES = "supervisor.jack.wire_agent"

_CHANNEL_FD = 3
_DISCARD_SECONDS = 1.0
_NOT_FOR_A_DSP = (
    *("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORMTHEME", "SESSION_MANAGER"),
    *("NOTIFY_SOCKET", "WATCHDOG_USEC"),
)


class Spawned:
    """A child in its own process group, with a channel to us and its output on a pipe."""

    def __init__(
        self, module: str, environment: Mapping[str, str], wrapper: Sequence[str] = ()
    ) -> None:
        self.socket, theirs = socket.socketpair()
        self.output, output = output_pipe()
        command = [*wrapper, sys.executable, "-P", "-m", f"luma_supervise.{module}"]
        actions: list[tuple[object, ...]] = [
            (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
            (os.POSIX_SPAWN_DUP2, output, 1),
            (os.POSIX_SPAWN_DUP2, output, 2),
            (os.POSIX_SPAWN_DUP2, theirs.fileno(), _CHANNEL_FD),
        ]
        try:
            self.pid = os.posix_spawnp(
                command[0],
                [*command, str(_CHANNEL_FD)],
                environment,
                file_actions=actions,
                setpgroup=0,
                setsigdef=(signal.SIGINT, signal.SIGTERM, signal.SIGHUP),
            )
        except OSError:
            self.socket.close()
            os.close(self.output)
            raise
        finally:
            theirs.close()
            os.close(output)


_early: dict[str, tuple[Mapping[str, str], Spawned]] = {}


def start_early(module: str, environment: Mapping[str, str]) -> None:
    _early[module] = environment, Spawned(module, environment)
    atexit.register(_discard_early, module)


def tell_early(module: str, line: bytes) -> None:
    """Give a child that was started early a request that nobody will wait for."""
    if module in _early:
        _early[module][1].socket.sendall(line)


def start(module: str, environment: Mapping[str, str], wrapper: Sequence[str] = ()) -> Spawned:
    """A child that was started early, if there is one just like this; or else a new one."""
    if module in _early and _early[module][0] == environment and not wrapper:
        return _early.pop(module)[1]
    _discard_early(module)
    return Spawned(module, environment, wrapper)


def _discard_early(module: str) -> None:
    if module in _early:
        unused = _early.pop(module)[1]
        unused.socket.close()
        # It may be joining JACK, and a death at that moment can leave the server hanging.
        pidfd = os.pidfd_open(unused.pid)
        select.select([pidfd], [], [], _DISCARD_SECONDS)
        os.close(pidfd)
        os.kill(unused.pid, signal.SIGKILL)
        os.waitpid(unused.pid, 0)
        os.close(unused.output)


def output_pipe() -> tuple[int, int]:
    """It never blocks, so a plugin that prints from run() loses lines rather than periods."""
    return os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)


def dsp_environment(jack_settings: Mapping[str, str]) -> dict[str, str]:
    """A DSP must not depend on the display, even if its plugin starts a toolkit."""
    environment = {**os.environ, **jack_settings, "QT_QPA_PLATFORM": "offscreen"}
    for name in _NOT_FOR_A_DSP:
        environment.pop(name, None)
    return environment


def with_write_blocker(environment: Mapping[str, str]) -> dict[str, str]:
    """For a DSP whose plugin must leave no mark."""
    return with_preloaded(environment, "write_blocker")


def with_preloaded(environment: Mapping[str, str], name: str) -> dict[str, str]:
    """With the library that is built from dsp_worker/NAME/NAME.c."""
    package = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    # By name and folder, since LD_PRELOAD cannot hold a path with a space.
    more = {"LD_PRELOAD": f"_{name}.abi3.so", "LD_LIBRARY_PATH": f"{package}/{DSP}/{name}"}
    joined = {key: ":".join(filter(None, [environment.get(key), more[key]])) for key in more}
    return {**environment, **joined}


def fill_standard_descriptors() -> None:
    """If one is closed, the next file that we open would take its place and get our output."""
    while (fd := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(fd, True)
    os.close(fd)
