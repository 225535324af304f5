"""Starts our child programs. It imports little, so that it can run before anything else has."""

import atexit
import contextlib
import os
import resource
import signal
import socket
import sys
from collections.abc import Callable, Mapping, Sequence

from ...shm.child import CHANNEL_FD
from .fork_server import server as fork_server
from .fork_server.client import ForkServer, end_now

DSP = fork_server.DSP
WIRES = fork_server.WIRES
UI = "ui_proc"

_DISCARD_SECONDS = 1.0
_NOT_FOR_A_DSP = (
    *("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORMTHEME", "SESSION_MANAGER"),
    *("NOTIFY_SOCKET", "WATCHDOG_USEC"),
)


class Spawned:
    """A child in its own process group, with a channel to us and its output on a pipe."""

    def __init__(self, create: Callable[[int, int], int]) -> None:
        """`create` is given the child's ends of both, and returns its pid."""
        self.socket, theirs = socket.socketpair()
        self.output, output = output_pipe()
        try:
            self.pid = create(theirs.fileno(), output)
        except OSError:
            self.socket.close()
            os.close(self.output)
            raise
        finally:
            theirs.close()
            os.close(output)


_fork_server: ForkServer | None = None
_early: dict[str, tuple[Mapping[str, str], Spawned]] = {}


def start(module: str, environment: Mapping[str, str], wrapper: Sequence[str] = ()) -> Spawned:
    """The quickest way that gives just this child: started early, forked, or by exec."""
    if module in _early and _early[module][0] == environment and not wrapper:
        return _early.pop(module)[1]
    _discard_early(module)
    if not wrapper and (forked := _fork(module, environment)):
        return forked
    return _exec(module, environment, wrapper)


def begin_fork_server(environment: Mapping[str, str]) -> None:
    """The first one is a fork of this process, which must have no threads yet."""
    global _fork_server
    own, wanted = (each.get("LD_LIBRARY_PATH", "") for each in (os.environ, environment))
    # A fork can be led to PipeWire's libjack. jack2's must be loaded by the core, for its quirks.
    if wanted == own or "pipewire" in wanted.removesuffix(own):
        with contextlib.suppress(OSError):
            _fork_server = ForkServer.from_this_process(environment)


def keep_fork_server(environment: Mapping[str, str]) -> None:
    """From soon on, fork the children that have this environment. It replaces one that is lost."""
    global _fork_server
    if _fork_server and _fork_server.environment == environment and _fork_server.is_running:
        return
    _end_fork_server()
    started = _exec("supervisor.system.fork_server.server", environment)
    os.close(started.output)
    _fork_server = ForkServer(started.pid, started.socket, environment)


def tell_early(module: str, line: bytes) -> None:
    """Fork a child before it is needed, and give it a request that nobody will wait for."""
    if _fork_server and (early := _fork(module, environment := _fork_server.environment)):
        _early[module] = environment, early
        atexit.register(_discard_early, module)
        early.socket.sendall(line)


def _fork(module: str, environment: Mapping[str, str]) -> Spawned | None:
    server = _fork_server
    if not (server and module in fork_server.MODULES and environment == server.environment):
        return None

    def create(channel: int, output: int) -> int:
        try:
            return server.fork(module, channel, output)
        except OSError:
            _end_fork_server()
            raise

    with contextlib.suppress(OSError):
        if server.is_running and server.is_ready():
            return Spawned(create)
    return None


def _exec(module: str, environment: Mapping[str, str], wrapper: Sequence[str] = ()) -> Spawned:
    command = [*wrapper, sys.executable, "-P", "-m", f"luma_supervise.{module}", str(CHANNEL_FD)]

    def create(channel: int, output: int) -> int:
        actions: list[tuple[object, ...]] = [
            (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
            (os.POSIX_SPAWN_DUP2, output, 1),
            (os.POSIX_SPAWN_DUP2, output, 2),
            (os.POSIX_SPAWN_DUP2, channel, CHANNEL_FD),
        ]
        signals = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
        return os.posix_spawnp(
            command[0], command, environment, file_actions=actions, setpgroup=0, setsigdef=signals
        )

    return Spawned(create)


@atexit.register
def _end_fork_server() -> None:
    global _fork_server
    server, _fork_server = _fork_server, None
    if server:
        server.close()


def _discard_early(module: str) -> None:
    if module in _early:
        unused = _early.pop(module)[1]
        unused.socket.close()
        # It may be joining JACK, and a death at that moment can leave the server hanging.
        end_now(unused.pid, _DISCARD_SECONDS)
        os.close(unused.output)


def allow_many_descriptors() -> None:
    """For us and our children. Each plugin takes some twenty, and the usual limit is a thousand."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 8192)), hard))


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
    more = {"LD_PRELOAD": f"_{name}.abi3.so", "LD_LIBRARY_PATH": f"{package}/dsp_worker/{name}"}
    joined = {key: ":".join(filter(None, [environment.get(key), more[key]])) for key in more}
    return {**environment, **joined}
