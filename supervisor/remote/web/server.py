"""HTTP: the page's files, which say nothing of the rig, and a WebSocket that needs the token."""

import asyncio
import logging
import socket
import traceback
from pathlib import Path

import msgspec
from aiohttp import WSMsgType, web

from ...system.network import own_names
from . import gate
from .live_rig import LiveRig
from .session import Session

_PAGE = Path(__file__).with_name("page")
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Cache-Control": "no-cache",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Server": "luma-supervise",
}
_PING_SECONDS = 10.0
_CLOSE_SECONDS = 1.0
_ACCEPTED_AT_ONCE = 32


class _Login(msgspec.Struct):
    token: str


class Server:
    def __init__(self, rig: LiveRig, host: str) -> None:
        self._rig = rig
        self._names = {host.lower(), *own_names()}
        self._strangers = gate.Strangers()
        files = (file for file in _PAGE.rglob("*") if file.suffix in _TYPES)
        self._files = {f"/{file.relative_to(_PAGE)}": file.read_bytes() for file in files}

    async def run(self, listener: socket.socket) -> None:
        # aiohttp would quote bad requests, and one of those may hold the token.
        logging.getLogger("aiohttp").setLevel(logging.CRITICAL)
        http = web.Server(self._answer, access_log=None, handler_cancellation=True)

        def accept() -> web.RequestHandler:
            connection = http()
            self._strangers.add(connection)
            return connection

        loop = asyncio.get_running_loop()
        server = await loop.create_server(accept, sock=listener, backlog=_ACCEPTED_AT_ONCE)
        await server.serve_forever()

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        if not gate.is_own_host(host, self._names):
            return _refusal(403, "This server does not go by that name. Use its IP address.")
        is_socket = request.path == "/socket"
        if (is_socket or origin is not None) and not gate.is_own_origin(origin or "", host):
            return _refusal(403, "Only the rig's own page may ask for that.")
        if request.method not in ("GET", "HEAD"):
            return _refusal(405, "Only GET is served.")
        if is_socket:
            return await self._converse(request)
        path = "/index.html" if request.path == "/" else request.path
        if path not in self._files:
            return _refusal(404, "There is no such file.")
        headers = _HEADERS | {"Content-Type": _TYPES[Path(path).suffix]}
        return web.Response(body=self._files[path], headers=headers)

    async def _converse(self, request: web.BaseRequest) -> web.StreamResponse:
        page = web.WebSocketResponse(
            timeout=_CLOSE_SECONDS,
            heartbeat=_PING_SECONDS,
            autoping=False,  # Or pings would pass the limit on the rate.
            compress=False,
            max_msg_size=gate.MAX_MESSAGE_BYTES,
        )
        try:
            await page.prepare(request)
        except ValueError:  # aiohttp trips over a header that is not ASCII.
            return _refusal(400, "That is no WebSocket handshake.")
        if (token := await _read_token(page)) is None:
            code = gate.WRONG_TOKEN
        elif len(self._rig.listeners) >= gate.MAX_PAGES:
            code = gate.TOO_MANY_PAGES
        else:
            self._strangers.admit(request.protocol)
            try:
                code = await Session(self._rig, page, token).run()
            except Exception:
                traceback.print_exc()
                raise
            self._strangers.add(request.protocol)
        await page.close(code=code)
        return page


async def _read_token(page: web.WebSocketResponse) -> str | None:
    """The first message must hold it. `Strangers` ends the wait for one that never comes."""
    message = await page.receive()
    if message.type is not WSMsgType.TEXT:
        return None
    try:
        token = msgspec.json.decode(message.data, type=_Login).token
    except (ValueError, RecursionError):
        return None
    return token if gate.is_token(token) else None


def _refusal(status: int, text: str) -> web.Response:
    return web.Response(status=status, text=f"{text}\n", headers=_HEADERS)
