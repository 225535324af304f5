"""The supervisor's own JACK client, which reads the graph, makes links and labels ports.

It is a process because any JACK call can block for good, and because closing a client cancels
its threads wherever they are, which could be inside the interpreter's lock.

A notice from the server only prompts the supervisor to look. Notices can be late, lost or false.
"""

import collections
import contextlib
import math
import os
import select
import signal
import threading
import time
from collections.abc import Callable
from typing import NoReturn

from ...shm.channel import Channel, Message
from ...shm.child import open_channel, show_as
from . import libjack, probe
from .quirks import pipewire_aliases
from .quirks.pipewire_lost_objects import LostObjects
from .quirks.pipewire_metadata import PipeWireMetadata

_DEFAULTS = "system:playback", "system:capture"
_XRUN_PAUSE_SECONDS = 0.1
_KINDS = {b"32 bit float mono audio": "audio", b"8 bit raw midi": "MIDI", b"32 bit raw UMP": "MIDI"}


class _Agent:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._jack: libjack.Client
        self._is_open = False
        self._notices = os.eventfd(0, os.EFD_NONBLOCK)
        self._gone: collections.deque[bytes] = collections.deque()
        self._xruns = os.eventfd(0)
        self._sending = threading.Lock()
        self._has_prompted = False
        self._graph: Message | None = None
        self._metadata: PipeWireMetadata | None = None
        self._lost: LostObjects | None = None

    def run(self) -> None:
        with contextlib.suppress(EOFError, ConnectionError, TimeoutError):
            while True:
                ready = self._wait()
                metadata = self._metadata
                has_news = metadata and metadata.fileno() in ready and metadata.read()
                if self._lost and self._lost.are_any():
                    return  # The supervisor starts another.
                if self._take_notices() or has_news:
                    self._prompt()
                for request in self._channel.receive() if self._channel.fileno() in ready else ():
                    if request["op"] == "quit":
                        return
                    self._answer(request)

    def close(self) -> None:
        if self._is_open:
            self._jack.close()

    def _wait(self) -> list[int]:
        sources, timeout = [self._channel.fileno(), self._notices], None
        if self._metadata:
            self._metadata.refresh_if_due()
            sources.append(self._metadata.fileno())
            due = min(self._metadata.refresh_due, self._lost.due if self._lost else math.inf)
            timeout = max(0, due - time.monotonic())
        return select.select(sources, [], [], timeout)[0]

    def _answer(self, request: Message) -> None:
        try:
            reply = {"result": getattr(self, f"_do_{request['op']}")(request)}
        except ConnectionError as error:
            reply = {"error": str(error)}
        self._send({"id": request["id"], **reply})

    def _send(self, message: Message) -> None:
        with self._sending:
            self._channel.send(message)

    def _on_xrun(self) -> int:
        os.eventfd_write(self._xruns, 1)
        return 0

    def _report_xruns(self) -> None:
        """In a thread, since they come when the server is in trouble and a call may be stuck."""
        while True:
            self._send({"event": "xruns", "count": os.eventfd_read(self._xruns)})
            time.sleep(_XRUN_PAUSE_SECONDS)

    def _on_change(self, gone_port: bytes | None) -> None:
        """In the server's thread, which must not wait even while the supervisor is not reading."""
        if gone_port:
            self._gone.append(gone_port)
        os.eventfd_write(self._notices, 1)

    def _take_notices(self) -> bool:
        try:
            return bool(os.eventfd_read(self._notices))
        except BlockingIOError:
            return False

    def _prompt(self) -> None:
        if not self._has_prompted:
            self._has_prompted = True
            self._send({"event": "changed"})

    def _do_open(self, _: Message) -> None:
        if self._is_open:
            return  # It was started early.
        name = f"luma-wires-{os.getpid()}"
        self._jack = libjack.Client(
            name, self._on_change, self._on_xrun, on_shutdown=lambda: os._exit(0)
        )
        self._is_open = True
        if self._jack.is_pipewire:
            # If it cannot be reached this way, the JACK layer's word is better than none.
            with contextlib.suppress(OSError):
                self._metadata = PipeWireMetadata(probe.pipewire_socket())
                self._metadata.catch_up()
                self._lost = LostObjects(self._jack, self._metadata)
        threading.Thread(target=self._report_xruns, daemon=True).start()

    def _do_look(self, request: Message) -> Message:
        """The graph is None if it is as it was."""
        self._jack.await_server()
        self._has_prompted = False
        self._take_notices()
        gone = [_text(self._gone.popleft()) for _ in range(len(self._gone))]
        graph, before = self._read_graph(request["names"], request["pretty"]), self._graph
        self._graph = graph
        return {
            "graph": None if graph == before else graph,
            "gone": gone,
            "frame": self._jack.frame(),
        }

    def _do_rewire(self, request: Message) -> list[list[str]]:
        """Returns the links that were made. New ones come first, so that no gap is heard."""
        made = [link for link in request["make"] if self._jack.connect(*map(str.encode, link))]
        for link in request["cut"]:
            self._jack.disconnect(*map(str.encode, link))
        return made

    def _do_label(self, request: Message) -> None:
        for name, labels in request["labels"].items():
            if port := self._jack.port(name.encode()):
                for label in labels:
                    self._jack.set_property(
                        port, *(each.encode(errors="replace") for each in label)
                    )

    def _read_graph(self, names: list[str], with_pretty_names: bool) -> Message:
        jack, ports, links = self._jack, {}, []
        pretty_name = self._pretty_names() if with_pretty_names else lambda _: b""
        for raw in jack.port_names():
            name, port = _text(raw), jack.port(raw)
            if not (name and port and (kind := _KINDS.get(jack.type(port)))):
                continue
            flags = jack.flags(port)
            others = [*jack.aliases(port), pretty_name(port)]
            is_input, is_hardware = (
                bool(flags & libjack.IS_INPUT),
                bool(flags & libjack.IS_PHYSICAL),
            )
            ports[name] = is_input, kind, is_hardware, list(filter(None, map(_text, others)))
            if not is_input:
                links += [(name, peer) for peer in map(_text, jack.peers(port)) if peer]
        aliases = {
            alias: name
            for alias, port in self._look_up([name for name in names if name not in ports]).items()
            if port and (name := _text(jack.name(port))) in ports
        }
        return {"ports": ports, "links": links, "aliases": aliases, "clock": jack.clock()}

    def _pretty_names(self) -> Callable[[int], bytes]:
        jack = self._jack
        if not self._metadata:
            return jack.pretty_name
        names = {jack.port_by_number(each): name for each, name in self._metadata.pretty_names()}
        return lambda port: names.get(port, "").encode()

    def _look_up(self, aliases: list[str]) -> dict[str, int | None]:
        jack, metadata = self._jack, self._metadata
        found = {
            alias: jack.port(alias.encode())
            for alias in aliases
            if "*" not in alias and not (metadata and alias.startswith(_DEFAULTS))
        }
        if metadata:
            found |= {
                alias: jack.port_by_number(number) for alias, number in metadata.default_ports()
            }
        return found


def _text(name: bytes) -> str:
    """Empty for a name that is not UTF-8, which no file of ours could hold."""
    try:
        return name.decode()
    except UnicodeError:
        return ""


def main() -> NoReturn:
    show_as("luma-wires", "")
    os.environ["PIPEWIRE_PROPS"] = pipewire_aliases.agent_properties(
        os.environ.get("PIPEWIRE_PROPS", "")
    )
    agent = _Agent(open_channel())
    agent.run()
    signal.alarm(1)
    agent.close()
    os._exit(0)


if __name__ == "__main__":
    main()
