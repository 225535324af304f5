"""The file chooser behind ui:requestValue.

It is a process of its own, because the UI must go on drawing meanwhile, and because no two
toolkits can be trusted to share one.
"""

import importlib.util
import os
import shutil
import subprocess
import sys

from ..common.plugin import Parameter, Value
from ..shm.channel import Message
from .uplink import Uplink


class Chooser:
    def __init__(self, uplink: Uplink) -> None:
        self.present_values: dict[str, Value] = {}
        """By URI, so that the chooser can start in the right folder."""
        self._uplink = uplink
        self._asking: tuple[Parameter, subprocess.Popen[bytes]] | None = None

    @property
    def is_open(self) -> bool:
        return self._asking is not None

    def open(self, parameter: Parameter) -> bool:
        """Returns False if no chooser is installed, so that the UI can show its own."""
        start = str(self.present_values.get(parameter.uri) or os.getcwd() + "/")
        command = _command(f"Choose {parameter.name}", start)
        if command is None:
            _complain("a file chooser needs PySide6-Essentials, zenity or kdialog; install one.")
            return False
        self._asking = parameter, subprocess.Popen(command, stdout=subprocess.PIPE)
        return True

    def update(self) -> None:
        if self._asking and self._asking[1].poll() is not None:
            (parameter, process), self._asking = self._asking, None
            if path := os.fsdecode(process.communicate()[0]).removesuffix("\n"):
                self._uplink.ask(_on_answer, "set", parameter.uri, path)

    def close(self) -> None:
        if self._asking:
            self._asking[1].kill()
            self._asking[1].communicate()


def _command(title: str, start: str) -> list[str] | None:
    if importlib.util.find_spec("PySide6"):
        return [sys.executable, "-P", "-m", f"{__package__}.panel.file_dialog", title, start]
    if shutil.which("zenity"):
        return ["zenity", "--file-selection", f"--title={title}", f"--filename={start}"]
    if shutil.which("kdialog"):
        return ["kdialog", "--title", title, "--getopenfilename", start]
    return None


def _on_answer(answer: Message) -> None:
    if "error" in answer:
        _complain(answer["error"])


def _complain(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
