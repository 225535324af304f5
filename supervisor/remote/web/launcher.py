"""Keeps the page's server running, as a process of its own.

The supervisor holds the listening socket, so a browser that comes during a restart only waits.
"""

import asyncio
import contextlib
import errno
import importlib.util
import os
import shlex
import socket
import time

from ....common.errors import LumaError
from ...commands.web import page_links
from ...config.address import Address, bind, is_loopback, parse_address
from ...rig.rig import Rig
from ...state import web_token
from ...system import spawn
from ...system.child import Child
from ...system.exit_reason import how_it_ended
from ...system.tasks import pause_before_retry
from ..qr_code import qr_code

_MODULE = "supervisor.remote.web"
_BACKLOG = 64
_PORT_PATIENCE_SECONDS = 1.0
_REOPEN_SECONDS = 1.0
_START_SECONDS = 60.0
_PING_SECONDS = 5.0
_STEADY_SECONDS = 10.0


class WebLauncher:
    def __init__(self, rig: Rig, address: str, *, must_start: bool) -> None:
        """Without `must_start`, the rig plays whether or not the page can be served yet."""
        self._rig = rig
        self._reporter = rig.services.reporter(rig.name)
        self._address = parse_address(address, "--web")
        self._socket = socket.socket(self._address.family)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._token: str | None = None
        if must_start:
            self._open(_PORT_PATIENCE_SECONDS)

    async def serve(self) -> None:
        with self._reporter.terminal.surviving():
            await self._await_port()
            self._reporter.say(self._greeting())
            await self._keep_running()

    def close(self) -> None:
        self._socket.close()

    async def _await_port(self) -> None:
        while not self._token:
            try:
                self._open(patience=0)
            except LumaError as error:
                self._reporter.warn_once(f"there is no page for now. {error}")
                await asyncio.sleep(_REOPEN_SECONDS)

    async def _keep_running(self) -> None:
        failures = 0
        while True:
            began = time.monotonic()
            try:
                cause = await self._run_server()
            except OSError as error:
                cause = f"could not be started ({error.strerror})"
            failures = 1 if time.monotonic() - began > _STEADY_SECONDS else failures + 1
            self._reporter.warn(f"the web server {cause}. Starting another.")
            await asyncio.sleep(pause_before_retry(failures, 0.05, 30))

    def _open(self, patience: float) -> None:
        if not all(map(importlib.util.find_spec, ("aiohttp", "segno"))):
            raise LumaError(
                "The web page needs the extra `web`. In the checkout, run: pip install '.[web]'"
            )
        token = web_token.obtain()
        _bind_when_free(self._socket, self._address, patience)
        self._socket.listen(_BACKLOG)
        self._token = token

    async def _run_server(self) -> str:
        """Returns how it ended."""
        started = spawn.start(_MODULE, os.environ)
        child = Child(started.pid, started.socket, started.output, self._rig.remote_log.add)
        try:
            with contextlib.suppress(LumaError):
                await self._attend(child)
            return how_it_ended(None, await asyncio.shield(child.ended))
        except TimeoutError:
            return "does not answer"
        finally:
            child.kill()

    async def _attend(self, child: Child) -> None:
        async with asyncio.timeout(_START_SECONDS):
            # The port goes only to one that is awake to let go of it, should we be killed.
            await child.request("ping", plugins=list(self._rig.slots))
            port = {"listener": self._socket.fileno()}
            await child.request("serve", port, rig=self._rig.name, host=self._address.host)
        while not (await asyncio.wait([child.ended], timeout=_PING_SECONDS))[0]:
            async with asyncio.timeout(_PING_SECONDS):
                await child.request("ping", plugins=list(self._rig.slots))

    def _greeting(self) -> str:
        is_terminal = os.isatty(1)  # Anything else may be a log, or lead to one.
        links = page_links(self._address, self._token if is_terminal else None)
        lines = [f"the page is at {links[0]}", *(f"  and at {link}" for link in links[1:])]
        if not is_terminal:
            lines.append(
                "  Its token is shown only on a terminal. For the whole link: "
                f"luma-supervise ctl {shlex.quote(self._rig.name)} web"
            )
        if is_loopback(self._socket):
            lines.append(f"  For a phone to reach it, use --web 0.0.0.0:{self._address.port}")
        return "\n".join([*lines, qr_code(links[0])] if is_terminal else lines)


def _bind_when_free(sock: socket.socket, address: Address, patience: float) -> None:
    """The server of a supervisor that was killed a moment ago may not have ended yet."""
    deadline = time.monotonic() + patience
    while True:
        try:
            return bind(sock, address, "the web page")
        except LumaError as error:
            is_taken = getattr(error.__cause__, "errno", None) == errno.EADDRINUSE
            if not is_taken or time.monotonic() >= deadline:
                raise LumaError(f"{error} Give --web another address or port.") from None
        time.sleep(0.02)
