"""The ways in to the commands: the socket, the console, a FIFO and OSC."""

from typing import Protocol


class Remote(Protocol):
    """Its constructor claims whatever it needs, so that errors come before any sound."""

    async def serve(self) -> None:
        """Runs until it is cancelled."""

    def close(self) -> None: ...
