"""The Python API: start a plugin or a rig, or attach to one that runs. See docs/commands.md."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

from ...common.errors import LumaError
from .client import Connection, NoAnswerError, NotRunningError, known_names

Value = float | bool | str
_STOP_SECONDS = 10


class Preset(NamedTuple):
    label: str
    uri: str


class Session:
    """One running plugin or rig, by name. Every method raises LumaError if it is refused.

    As a context manager it stops what start() started, and leaves running what attach() found.
    """

    def __init__(self, name: str, process: subprocess.Popen[bytes] | None = None) -> None:
        self.name = name
        self._process = process

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            self._process.terminate()
            self._process.wait(_STOP_SECONDS)

    def command(self, name: str, *args: Value | os.PathLike[str]) -> Any:
        """Run any command that `help` lists, and return its result."""
        plain = [os.fspath(each) if isinstance(each, os.PathLike) else each for each in args]
        with Connection(self.name) as connection:
            return connection.request(name, plain)["result"]

    def status(self) -> Any:
        """As `status --json` gives it: a dict for a plugin, and a list of them for a rig."""
        return self.command("status")

    def set(self, symbol: str, value: Value | os.PathLike[str]) -> None:
        self.command("set", symbol, value)

    def get(self, symbol: str) -> Value | None:
        value: Value | None = self.command("get", symbol)
        return value

    def controls(self) -> dict[str, Value | None]:
        return dict(self.command("controls"))

    def presets(self) -> list[Preset]:
        return [Preset(each["label"], each["uri"]) for each in self.command("presets")]

    def load_preset(self, preset: str | Preset | os.PathLike[str]) -> None:
        self.command("preset", preset.uri if isinstance(preset, Preset) else preset)

    def save_preset(self, label: str) -> None:
        self.command("preset", "save", label)

    def save(self, folder: str | os.PathLike[str]) -> None:
        self.command("save", folder)

    def events(self, timeout: float | None = None) -> Iterator[dict[str, Any]]:
        """All that happens from this call on. Ends with the plugin, or after a quiet `timeout`."""
        connection = Connection(self.name)
        connection.request("subscribe")

        def stream() -> Iterator[dict[str, Any]]:
            with connection, contextlib.suppress(NoAnswerError):
                yield from iter(lambda: connection.receive(timeout), None)

        return stream()

    def stop(self) -> None:
        from .stopping import stop_by_name

        stop_by_name(self.name)


def attach(name: str) -> Session:
    """The plugin or rig that runs under `name`."""
    Connection(name).close()
    return Session(name)


def start(
    plugin: str | os.PathLike[str],
    *,
    name: str | None = None,
    controls: Mapping[str, Value] | None = None,
    preset: str | None = None,
    ui: bool = False,
    options: Sequence[str] = (),
    timeout: float = 120,
) -> Session:
    """Start what the command line would, with any further `options`, and wait until it plays."""
    arguments = [
        *([] if name is None else ["--name", name]),
        *([] if preset is None else ["--preset", preset]),
        *([] if ui else ["--no-ui"]),
        *(f"--control={symbol}={value}" for symbol, value in (controls or {}).items()),
    ]
    command = [sys.executable, "-Pm", "luma_supervise", "run", *arguments, *options, "--", plugin]
    with tempfile.TemporaryFile("w+") as errors:
        null = subprocess.DEVNULL
        process = subprocess.Popen(command, stdin=null, stdout=null, stderr=errors)
        deadline = time.monotonic() + timeout
        while process.poll() is None and time.monotonic() < deadline:
            if found := _playing_name(process.pid):
                return Session(found, process)
            time.sleep(0.02)
        process.terminate()
        has_failed = process.wait(_STOP_SECONDS) != 0
        errors.seek(0)
        reason = errors.read().rpartition("luma-supervise: ")[2].strip()
    raise LumaError(reason if has_failed else f"{plugin} did not play within {timeout:g} seconds.")


def _playing_name(pid: int) -> str | None:
    for name in known_names():
        with contextlib.suppress(NotRunningError), Connection(name) as connection:
            if connection.pid == pid and (hello := connection.request("hello")["result"])["ready"]:
                return str(hello["rig"])
    return None
