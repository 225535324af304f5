"""The channel to the supervisor, from the UI's side."""

import itertools
import select
import threading
from collections.abc import Callable

from ..shm.channel import Channel, Message

OnAnswer = Callable[[Message], None]
"""Given a message with either "result" or "error"."""


class Uplink:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._sending = threading.Lock()  # Some UIs call the host from threads of their own.
        self._numbers = itertools.count(1)
        self._waiting: dict[int, OnAnswer] = {}

    def requests(self, *, wait: bool = False) -> list[Message]:
        """Raises EOFError once the supervisor has gone."""
        is_ready = wait or select.select([self._channel], [], [], 0)[0]
        return self._channel.receive() if is_ready else []

    def reply(self, request: Message, result: object = None) -> None:
        self._send({"id": request["id"], "result": result})

    def tell(self, event: str, **details: object) -> None:
        self._send({"event": event, **details})

    def give(self, event: str, fd: int) -> None:
        with self._sending:
            self._channel.send({"event": event}, {event: fd})

    def ask(self, on_answer: OnAnswer, *words: str) -> None:
        """Have the supervisor run one of the few commands that it allows a window."""
        number = next(self._numbers)
        self._waiting[number] = on_answer
        self.tell("ask", number=number, words=words)

    def take_answer(self, answer: Message) -> None:
        if on_answer := self._waiting.pop(answer["number"], None):
            on_answer(answer["answer"])

    def _send(self, message: Message) -> None:
        with self._sending:
            self._channel.send(message)
