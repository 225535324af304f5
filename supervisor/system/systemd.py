"""Tells systemd that we are ready, alive or stopping, if it has asked to know."""

import contextlib
import os
import socket
import time


class Notifier:
    def __init__(self) -> None:
        # Taken out of the environment, so that no child speaks for us.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        microseconds = os.environ.pop("WATCHDOG_USEC", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._interval = int(microseconds) / 3e6 if microseconds.isdecimal() else None
        self._last_pulse = 0.0

    def send(self, text: str) -> None:
        if self._address:
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock,
            ):
                sock.sendto(text.encode(), socket.MSG_DONTWAIT, self._address)

    def tick(self) -> None:
        if self._interval and time.monotonic() - self._last_pulse >= self._interval:
            self._last_pulse = time.monotonic()
            self.send("WATCHDOG=1")
