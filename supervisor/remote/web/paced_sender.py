"""Sends to a page no faster than it reads.

A network's buffers hold many seconds of meters. On a weak link they would fill, and the page
would show the past as if it were live. A browser answers a ping when it has read up to it.
"""

import asyncio

from aiohttp.web import WebSocketResponse

WINDOW_BYTES = 16 << 10
"""About twice as much can be under way."""
_SEND_SECONDS = 10.0
_MARK = b"read"


class PacedSender:
    def __init__(self, socket: WebSocketResponse) -> None:
        self._socket = socket
        self._since_ping = 0
        self._is_answered = asyncio.Event()
        self._is_answered.set()

    async def send(self, text: str) -> None:
        """Returns when there is room for more. Raises TimeoutError for a page that reads none."""
        async with asyncio.timeout(_SEND_SECONDS):
            await self._socket.send_str(text)
            self._since_ping += len(text)
            if self._since_ping >= WINDOW_BYTES:
                await self._is_answered.wait()
                self._is_answered.clear()
                self._since_ping = 0
                await self._socket.ping(_MARK)

    def on_pong(self, data: bytes) -> None:
        if data == _MARK:
            self._is_answered.set()
