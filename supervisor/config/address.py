"""Where a way in listens: [ADDRESS:]PORT."""

import ipaddress
import socket
from typing import NamedTuple

from ...common.errors import LumaError


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET6 if ":" in self.host else socket.AF_INET


def parse_address(text: str, name: str) -> Address:
    """`name` is the flag or the key that gave it."""
    host, _, port = text.rpartition(":")
    if not port.isdecimal() or not 0 < int(port[:6]) < 65536:
        raise LumaError(f"{name} takes PORT or ADDRESS:PORT, not '{text}'.")
    return Address(host.strip("[]") or "127.0.0.1", int(port))


def bind(sock: socket.socket, address: Address, purpose: str) -> None:
    try:
        sock.bind(address)
    except (OSError, UnicodeError, TypeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise LumaError(f"Cannot listen for {purpose} on {address}: {reason}.") from error


def is_loopback(sock: socket.socket) -> bool:
    """Whether only this machine can reach a socket that is bound."""
    return ipaddress.ip_address(sock.getsockname()[0]).is_loopback
