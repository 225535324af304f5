"""The names and addresses by which other devices know this machine."""

import contextlib
import fcntl
import socket
import struct
from pathlib import Path

_SIOCGIFADDR = 0x8915
_LOCAL_DOMAINS = ("local", "lan", "home", "home.arpa", "internal", "localdomain")


def own_addresses() -> list[str]:
    """IPv4, with the interface of the default route first, and loopback only for lack of others."""
    found = {}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock, contextlib.suppress(OSError):
        for _, name in socket.if_nameindex():
            with contextlib.suppress(OSError):  # It has no address.
                answer = fcntl.ioctl(sock, _SIOCGIFADDR, struct.pack("40s", name.encode()))
                found[name] = socket.inet_ntoa(answer[20:24])
    routed = _default_interfaces()
    ordered = [found[name] for name in sorted(found, key=lambda name: name not in routed)]
    return [each for each in ordered if not each.startswith("127.")] or ["127.0.0.1"]


def own_names() -> set[str]:
    """Only those that nobody on the internet can register."""
    name = socket.gethostname().lower()
    short = name.partition(".")[0]
    return {"localhost", name, short, *(f"{short}.{domain}" for domain in _LOCAL_DOMAINS)}


def _default_interfaces() -> set[str]:
    try:
        routes = map(str.split, Path("/proc/net/route").read_text().splitlines())
    except OSError:
        return set()
    return {route[0] for route in routes if route[1:2] == ["00000000"]}
