"""Who may connect, and how much they may send. docs/web.md states these limits."""

import asyncio
import hmac
import ipaddress
import re
import time
from collections.abc import Collection

from aiohttp.web import RequestHandler

from ...state import web_token

MAX_PAGES = 16
MAX_STRANGERS = 64
"""Connections that have not shown the token, such as those that fetch the page's files."""
MAX_MESSAGE_BYTES = 8 << 10
MAX_MESSAGES_PER_SECOND = 200
STRANGER_SECONDS = 15.0

WRONG_TOKEN, TOO_MANY_PAGES = 4001, 4002
"""Codes with which a WebSocket is closed."""

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+?)\.?)(?::[0-9]{1,5})?")


def is_token(given: str) -> bool:
    token = web_token.read()
    return token is not None and hmac.compare_digest(token.encode(), given.encode(errors="replace"))


def is_own_host(header: str, names: Collection[str]) -> bool:
    """A foreign site can point its own name at us, but it cannot have a number for a name."""
    if not (match := _HOST.fullmatch(header.lower())):
        return False
    try:
        ipaddress.ip_address(match[1] or match[2])
    except ValueError:
        return match[2] in names
    return True


def is_own_origin(origin: str, host: str) -> bool:
    """With https, a proxy or a tunnel stands before us."""
    return origin.lower() in (f"http://{host.lower()}", f"https://{host.lower()}")


class RateLimit:
    """Allows a burst of two seconds' worth, as after a pause in the network."""

    def __init__(self) -> None:
        self._due = 0.0
        """When the messages so far would have ended, had they come at the limit."""

    def allows(self) -> bool:
        now = time.monotonic()
        self._due = max(self._due, now) + 1 / MAX_MESSAGES_PER_SECOND
        return self._due - now <= 2.0


class Strangers:
    """The oldest gives way to the newest, so that idle connections cannot keep a player out."""

    def __init__(self) -> None:
        self._deadlines: dict[RequestHandler, asyncio.TimerHandle] = {}

    def add(self, connection: RequestHandler) -> None:
        if len(self._deadlines) >= MAX_STRANGERS:
            self._drop(next(iter(self._deadlines)))
        loop = asyncio.get_running_loop()
        self._deadlines[connection] = loop.call_later(STRANGER_SECONDS, self._drop, connection)

    def admit(self, connection: RequestHandler) -> None:
        if deadline := self._deadlines.pop(connection, None):
            deadline.cancel()

    def _drop(self, connection: RequestHandler) -> None:
        self.admit(connection)
        if connection.transport:
            connection.transport.abort()  # Closing would wait for one that reads nothing.
