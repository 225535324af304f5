"""A UI on a thread of the DSP, with a channel of its own. Only --ui-in-process leads here."""

import contextlib
import os
import socket
from collections.abc import Callable

from ...common.errors import LumaError
from ...shm.channel import Message
from ..dsp.process import Dsp
from ..system.requests import Peer
from ..system.tasks import in_background

_MODULE = "luma_supervise.ui_proc.guest"


class Guest(Peer):
    def __init__(self, dsp: Dsp, on_event: Callable[[Message], None]) -> None:
        ours, theirs = socket.socketpair()
        super().__init__(ours, on_event)
        self.dsp = dsp
        self.pid = dsp.pid
        in_background(self._start_thread(theirs))

    @property
    def is_blameless(self) -> bool:
        """Once it has ended: the DSP was replaced or killed, and did not crash."""
        fault = self.dsp.health.fault()
        return bool(fault.sender) if fault else self.dsp.is_dying

    def kill(self) -> None:
        """A thread cannot be killed. It leaves when it finds its channel closed."""
        if self.is_alive:
            self._channel.socket.shutdown(socket.SHUT_RDWR)
            self._finish(None)

    def _on_hangup(self) -> None:
        self.kill()

    async def _start_thread(self, theirs: socket.socket) -> None:
        # The DSP was started without a display.
        environment = {"DISPLAY": os.environ.get("DISPLAY", ""), "QT_QPA_PLATFORM": "xcb"}
        with theirs, contextlib.suppress(LumaError):
            await self.dsp.child.request(
                "guest", {"channel": theirs.fileno()}, module=_MODULE, environment=environment
            )
