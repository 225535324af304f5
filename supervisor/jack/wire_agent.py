"""The supervisor's own JACK client, which reports the graph, makes wires and labels ports.

It is a process because any JACK call can block for good, and because closing a client cancels
its threads wherever they are, which could be inside the interpreter's lock.
"""

import contextlib
import errno
import os
import queue
import signal
import threading
from typing import Any

import jack

from ...shm.channel import Channel, Message
from ...shm.child import open_channel, show_as
from ...shm.jack_memory import release_jack_memory


class _Agent:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        # JACK's callbacks must return at once, even while the supervisor is not reading.
        self._outbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._client: Any = None

    def run(self) -> None:
        threading.Thread(target=self._send_all, daemon=True).start()
        with contextlib.suppress(EOFError):
            while True:
                for request in self._channel.receive():
                    if request["op"] == "quit":
                        return
                    self._answer(request)

    def close(self) -> None:
        if self._client:
            self._client.close()

    def _answer(self, request: Message) -> None:
        try:
            result = getattr(self, f"_do_{request['op']}")(request)
            self._outbox.put({"id": request["id"], "result": result})
        except jack.JackError as error:
            self._outbox.put({"id": request["id"], "error": str(error)})

    def _send_all(self) -> None:
        while True:
            self._channel.send(self._outbox.get())

    def _do_open(self, _: Message) -> list[tuple[str, str]]:
        """Returns the wires that there are."""
        jack.set_error_function(lambda _: None)
        jack.set_info_function(lambda _: None)
        self._client = client = jack.Client(f"luma-wires-{os.getpid()}", no_start_server=True)
        release_jack_memory()
        client.set_port_connect_callback(self._on_wire)
        client.set_port_registration_callback(self._on_port)
        client.set_shutdown_callback(lambda *_: os._exit(0))
        client.activate()
        wires = []
        for port in client.get_ports(is_output=True):
            with contextlib.suppress(jack.JackError, UnicodeError):
                wires += [(port.name, other.name) for other in client.get_all_connections(port)]
        return wires

    def _on_wire(self, one: Any, other: Any, connected: bool) -> None:
        # Another program may give its ports names that are not UTF-8. We must leave those be.
        with contextlib.suppress(UnicodeError):
            ends = [end.name for end in ((one, other) if one.is_output else (other, one))]
            self._outbox.put({"event": "wire", "ends": ends, "on": connected})

    def _on_port(self, port: Any, registered: bool) -> None:
        with contextlib.suppress(UnicodeError):
            self._outbox.put({"event": "port", "name": port.name, "on": registered})

    def _do_rewire(self, request: Message) -> Message:
        for source, destination in request["cut"]:
            with contextlib.suppress(jack.JackError):
                self._client.disconnect(source, destination)
        return {
            "failed": [wire for wire in request["make"] if not self._connect(*wire)],
            "names": {name: self._true_name(name) for name in request["resolve"]},
        }

    def _do_label(self, request: Message) -> None:
        for name, labels in request["labels"].items():
            # The port may have gone again, and not every server keeps metadata.
            with contextlib.suppress(jack.JackError, ValueError):
                port = self._client.get_port_by_name(name)
                for label in labels:
                    self._client.set_property(port.uuid, *label)

    def _connect(self, source: str, destination: str) -> bool:
        try:
            self._client.connect(source, destination)
        except jack.JackError as error:
            if getattr(error, "code", None) not in (errno.EEXIST, -errno.EEXIST):
                return False
            # JACK sends no notice for a wire that was there already, and one is waited for.
            self._outbox.put({"event": "wire", "ends": [source, destination], "on": True})
        return True

    def _true_name(self, name: str) -> str | None:
        """The port's own name, since `name` may be an alias, or None if there is no such port."""
        try:
            return str(self._client.get_port_by_name(name).name)
        except (jack.JackError, UnicodeError):
            return None


if __name__ == "__main__":
    show_as("luma-wires", "")
    agent = _Agent(open_channel())
    agent.run()
    signal.alarm(1)
    agent.close()
    os._exit(0)
