"""The DSP's main thread: answers the supervisor, and outlives it.

Beside the channel that it was born with, a DSP listens on a socket of its own. Through that a
new supervisor adopts it, or `stop` ends it.
"""

import contextlib
import math
import os
import select
import signal
import socket
from typing import TYPE_CHECKING

from ..common.errors import LumaError
from ..common.files import stop_interning_paths
from ..shm.channel import Channel, Message, listen
from .jack_link import JackLink, jack_causes
from .live import LiveDsp

if TYPE_CHECKING:
    from .check.job import Check
    from .playback import Playback
    from .render import Render


class _Server:
    def __init__(self, channel: Channel) -> None:
        self._channels = [channel]
        self._dsp: LiveDsp | None = None
        self._early: JackLink | None = None
        self._offline: object = None
        self._listener: socket.socket | None = None
        self._socket_path = ""
        self._running = True

    def run(self) -> None:
        while self._running:
            sources: list[Channel | socket.socket | int] = [*self._channels]
            if self._dsp and self._listener:
                sources += [self._dsp.notice_fd, self._listener]
            for source in select.select(sources, [], [])[0]:
                if isinstance(source, Channel):
                    self._read(source)
                elif isinstance(source, socket.socket):
                    self._channels.append(Channel(source.accept()[0]))
                else:
                    self._pass_on_events()
        self._close()

    def _read(self, channel: Channel) -> None:
        try:
            requests = channel.receive()
        except EOFError:
            self._channels.remove(channel)
            channel.close()
            # Only a process that plays, or could, is worth keeping without a supervisor.
            if not self._channels and not (self._dsp and self._dsp.is_worth_keeping):
                self._running = False
            return
        for request in requests:
            try:
                self._answer(channel, request)
            except (LumaError, OSError) as error:
                channel.send({"id": request["id"], "error": str(error), **jack_causes(error)})

    def _answer(self, channel: Channel, request: Message) -> None:
        operation = request["op"]
        fds = None
        result: object = None
        if operation == "quit":
            self._running = False
        elif operation == "join":
            self._early = JackLink(request["client"], 0)
        elif self._offline:
            result = getattr(self._offline, f"do_{operation}")(request)
        elif operation in ("render", "playback", "check"):
            self._offline = job = _offline_job(operation, request, channel)
            result = job.do_describe(request)
        elif self._dsp is None:
            early, self._early = self._early, None
            self._dsp = LiveDsp(request, early)
            self._socket_path = request["socket_path"]
            self._listener = listen(self._socket_path)
            result = self._dsp.do_describe(request)
        elif operation == "adopt":
            for standard in (1, 2):
                os.dup2(request["fds"]["output"], standard)
            os.close(request["fds"]["output"])
            fds = {name: segment.fd for name, segment in self._dsp.segments.items()}
            result = self._dsp.do_describe(request) | {"setup": self._dsp.setup}
        else:
            result = getattr(self._dsp, f"do_{operation}")(request)
        channel.send({"id": request["id"], "result": result}, fds)

    def _pass_on_events(self) -> None:
        assert self._dsp
        for event in self._dsp.take_events():
            for channel in self._channels:
                channel.send(event)
        if not self._channels and not self._dsp.is_worth_keeping:
            self._running = False

    def _close(self) -> None:
        with contextlib.suppress(OSError):
            os.unlink(self._socket_path)
        if self._dsp:
            # The alarm's default action ends a plugin that hangs in cleanup.
            signal.alarm(math.ceil(self._dsp.setup["quit_seconds"]))
            self._dsp.close()
        elif self._early:
            signal.alarm(1)
            self._early.close()


def _offline_job(kind: str, setup: Message, channel: Channel) -> "Render | Playback | Check":
    """Imported only now, since a live DSP has no use for libsndfile."""
    if kind == "render":
        from .render import Render

        return Render(setup, channel)
    if kind == "check":
        from .check.job import Check

        return Check(setup, channel)
    from .playback import Playback

    return Playback(setup, channel)


def serve(channel: Channel) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    stop_interning_paths()
    _Server(channel).run()
