"""The process's JACK clients: one, or two while the sound moves to the public name."""

import contextlib
import os
import socket
import stat
import time
from collections.abc import Callable
from typing import Any

from ..common.errors import LumaError
from ..shm._shm import lib as shm
from ._core import ffi, lib
from .quirks import jack1_name_limit, jack2_futexes, pipewire_sample_rate

_POLL_SECONDS = 0.001
_CYCLE_PATIENCE_SECONDS = 1.0


class NoServerError(LumaError):
    pass


class ServerFullError(LumaError):
    pass


def jack_causes(error: Exception) -> dict[str, bool]:
    """For the reply to a request that failed, so that the plugin is not blamed."""
    return {
        "no_server": isinstance(error, NoServerError),
        "is_full": isinstance(error, ServerFullError),
    }


class JackLink:
    def __init__(self, name: str, patience: float) -> None:
        self._engine: Any = None
        self._ports: Any = None
        self._second: tuple[str, Any] | None = None
        self.name = name
        """As it was asked for."""
        self._given_names: dict[str, str] = {}
        """What the server has made of each name, once the client is active."""
        lib.jack2_metadata_refuse()
        shm.jack2_port_table_leave_unlocked()
        self.client = jack2_futexes.open_first_client(lambda: self._open(name, patience))
        self.sample_rate: int = lib.client_sample_rate(self.client)

    @property
    def period(self) -> int:
        return int(lib.client_period(self.client))

    @property
    def given_name(self) -> str:
        return self._given_names[self.name]

    @property
    def has_new_rate(self) -> bool:
        return bool(lib.client_sample_rate(self.client) != self.sample_rate)

    def activate(self, engine: Any, ports_at: Callable[[int], Any]) -> Any:
        """`ports_at` makes the table of ports for a sample rate. Returns the one in use."""
        self._engine, self._ports = engine, ports_at(self.sample_rate)
        self._activate(self.client, self.name)
        if (rate := pipewire_sample_rate.true_rate(self.client, _wait_until)) != self.sample_rate:
            self.sample_rate, self._ports = rate, ports_at(rate)
            lib.engine_correct_rate(engine, rate, self._ports)
        return self._ports

    def open_second(self, name: str, patience: float) -> str:
        """Returns the name that the server has given it."""
        if self._second is None:
            client = self._open(name, patience)
            try:
                self._activate(client, name)
                # Once wired, one that does not run would hold up all who are downstream.
                if not _wait_until(lambda: lib.client_cycles(client)):
                    raise LumaError("JACK does not run a second client")
            except LumaError:
                self._close_one_of_two(client)
                raise
            self._second = name, client
        return self._given_names[name]

    def move_to_second(self) -> None:
        """Carry on under the second client, whose wires must have been asked for by now."""
        if self._second is None:
            return
        name, client = self._second
        self.await_wires(client)
        lib.engine_move(self._engine, client)
        if not _wait_until(lambda: lib.engine_is_on(self._engine, client)):
            raise LumaError("JACK is not running this client")
        # Let the old client's last period reach those downstream.
        self.await_wires(client)
        self._close_one_of_two(self.client)
        self.name, self.client, self._second = name, client, None
        keep_sockets_private()

    def offer_feedback(self) -> None:
        lib.client_offer_feedback(self.client)
        if self._second:
            lib.client_offer_feedback(self._second[1])

    def await_wires(self, client: Any) -> None:
        """JACK changes its graph between cycles, and skips a new client's first."""
        start = lib.client_cycles(client)
        _wait_until(lambda: (lib.client_cycles(client) - start) % (1 << 32) >= 2)
        lib.client_survey_wires(client)

    def close(self) -> None:
        if self._second:
            self._close(self._second[1])
        self._close(self.client)

    def _close(self, client: Any) -> None:
        if self._engine:
            lib.engine_remove_client(self._engine, client)
        lib.client_close(client)

    def _close_one_of_two(self, client: Any) -> None:
        with jack2_futexes.closing_one_of_two(lambda name: self._open(name, 0)):
            self._close(client)

    def _open(self, name: str, patience: float) -> Any:
        # The server frees a dead client's name a moment after its process has gone.
        began = time.monotonic()
        no_server = ffi.new("bool*")
        asked = jack1_name_limit.fitted(name, lib.client_name_limit())
        while not (client := lib.client_open(asked, no_server)):
            if no_server[0]:
                raise NoServerError("the JACK server does not answer")
            if (waited := time.monotonic() - began) > patience:
                raise _why_refused(name)
            time.sleep(max(_POLL_SECONDS, waited / 4))
        return client

    def _activate(self, client: Any, name: str) -> None:
        if refused := lib.engine_add_client(self._engine, client, self._ports):
            what = os.fsdecode(ffi.string(refused))
            raise ServerFullError(
                f"JACK refused '{what}'. It may be out of ports: see jackd --port-max"
            )
        self._given_names[name] = os.fsdecode(ffi.string(lib.client_name(client)))
        keep_sockets_private()


def _why_refused(name: str) -> LumaError:
    """jack2 gives the same answer for a name that is taken and for a table that is full."""
    if visitor := lib.client_open(b"luma-visitor-%d" % os.getpid(), ffi.new("bool*")):
        lib.client_close(visitor)
        return LumaError(f"JACK refuses the name '{name}'. Is it in use? Choose one with -n")
    return ServerFullError(
        "the JACK server has no room for another client. Close another JACK program, or use "
        "fewer plugins"
    )


def keep_sockets_private() -> None:
    """A helper that the plugin starts must not hold our place in JACK's graph after we die."""
    sockets = []
    for fd in map(int, os.listdir("/proc/self/fd")):
        with contextlib.suppress(OSError):
            if fd > 2 and stat.S_ISSOCK(os.fstat(fd).st_mode) and _is_jacks(fd):
                os.set_inheritable(fd, False)
                sockets.append(fd)
    lib.sockets_set(sockets, len(sockets))


def _is_jacks(fd: int) -> bool:
    with socket.socket(fileno=os.dup(fd)) as view:
        peer = str(view.getpeername())
    return "jack" in peer or "pipewire" in peer


def _wait_until(condition: Callable[[], object]) -> bool:
    deadline = time.monotonic() + _CYCLE_PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True
