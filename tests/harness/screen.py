import os
import pty
import re
import select
import termios

from .sandbox import COMMAND
from .waiting import wait_for


class Screen:
    """A program on a pseudo-terminal of its own."""

    def __init__(self, luma, *args):
        self.fd, self.theirs = pty.openpty()
        termios.tcsetwinsize(self.fd, (40, 120))
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), self.theirs)
        environment = {"TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1"}
        self.process, self.log = luma.spawn(
            ["setsid", "-c", COMMAND, *args], environment, **streams
        )
        self._seen = ""

    def expect(self, text):
        def has_appeared():
            while select.select([self.fd], [], [], 0)[0]:
                self._seen += os.read(self.fd, 65536).decode(errors="replace")
            return text in re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", self._seen)

        wait_for(has_appeared, lambda: f"{text} in {self._seen!r}")
        seen, self._seen = self._seen, ""
        return seen

    def type(self, keys):
        wait_for(lambda: not termios.tcgetattr(self.theirs)[3] & termios.ICANON, "the prompt")
        os.write(self.fd, keys.encode())
