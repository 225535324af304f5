"""Tells the terminal and the event stream what happens."""

from collections.abc import Callable

from ...shm.channel import Message
from .terminal import Terminal

Listeners = set[Callable[[Message], None]]


class Reporter:
    """Speaks for the plugin or rig with this name."""

    def __init__(self, name: str, terminal: Terminal, listeners: Listeners) -> None:
        self.name = name
        self.terminal = terminal
        self.listeners = listeners

    def say(self, text: str) -> None:
        self.terminal.say(f"{self.name}: {text}")

    def warn(self, text: str) -> None:
        self.terminal.warn(f"{self.name}: {text}")

    def warn_once(self, text: str) -> None:
        self.terminal.warn_once(f"{self.name}: {text}")

    def emit(self, event: str, /, **details: object) -> None:
        for listener in list(self.listeners):
            listener({"event": event, "name": self.name, **details})
