"""Drives the UIs of tests/fixtures/ui.lv2, and reads what they have seen."""

import os

from .desktop import await_ui
from .waiting import wait_for

CANVAS = "urn:luma-test:canvas"
GAIN = 8


class Puppet:
    def __init__(self, sandbox):
        self._sandbox = sandbox
        self._diary = sandbox.home / "diary"
        self._diary.touch()
        os.mkfifo(sandbox.home / "orders")

    def launch(self, ui="x11", *args, quirk="", **options):
        """Start the plugin at a gain of 0.5, and do not wait for its window."""
        self.set_quirk(quirk)
        choice = ["-U", f"{CANVAS}#{ui}"] if ui else []
        wires = ["in=source:out", "out=sink:in"]
        return self._sandbox.start(CANVAS, *choice, "-c", "gain=0.5", *args, wires=wires, **options)

    def start(self, *args, **options):
        running = self.launch(*args, **options)
        await_ui(running)
        return running

    def set_quirk(self, quirk):
        """It holds for the next UI to open."""
        (self._sandbox.home / "quirk").write_text(quirk)

    def send(self, order):
        with (self._sandbox.home / "orders").open("w") as orders:
            print(order, file=orders)

    def do(self, order):
        count = self.lines().count(f"done {order}")
        self.send(order)
        wait_for(lambda: self.lines().count(f"done {order}") > count, f"the UI to {order}")

    def lines(self, first_word=""):
        return [
            line for line in self._diary.read_text().splitlines() if line.startswith(first_word)
        ]

    def forget(self):
        self._diary.write_text("")

    def await_line(self, line):
        wait_for(lambda: line in self.lines(), lambda: f"'{line}' in {self.lines()[-30:]}")
