"""Real gdb, in batch mode."""

from .waiting import wait_for


class Gdb:
    """Runs some commands, stays where they leave it until released, and then runs some more."""

    def __init__(self, luma, before, after=("detach",)):
        self._held = luma.root / "held"
        hold = f"shell touch {self._held}; while [ -e {self._held} ]; do sleep 0.05; done"
        steps = [*before, hold, *after]
        self.options = ["-nx", "-batch", *(word for step in steps for word in ("-ex", step))]
        self._luma = luma

    def start(self, *command):
        self.process, self._log = self._luma.spawn([*command, *self.options])
        return self

    def await_hold(self):
        wait_for(self._held.exists, timeout=90)

    def release(self):
        self._held.unlink()
        assert self.process.wait(60) == 0
        return self._log.read_text()
