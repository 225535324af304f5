"""Commands from the terminal, with history and completion.

It runs on a thread of its own, so that a terminal that stalls holds up nothing else.
"""

import asyncio
import contextlib
import shlex
import signal
import sys
import termios
import threading
from collections.abc import Coroutine, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, TypeVar

from ...common.errors import LumaError
from ..commands import Call, completions, execute, split_line
from ..rig.rig import Rig
from ..system import paths
from ..system.text import printable
from .qr_code import LINK_COMMANDS, qr_code

_Result = TypeVar("_Result")
_WATCH_SECONDS = 0.5


class Console:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._call = Call(rig, None, Path())
        self._loop = asyncio.get_running_loop()
        self._modes = termios.tcgetattr(0)
        self._prompt: Any = None
        self._app: Any = None
        self._is_open = True
        self._thread = threading.Thread(target=self._converse, daemon=True)
        # If we are sent to the background, lose the console rather than be stopped.
        for number in (signal.SIGTTIN, signal.SIGTTOU):
            signal.signal(number, signal.SIG_IGN)

    async def serve(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._is_open = False
        self._rig.services.terminal.divert = None
        if (app := self._app) and app.is_running:
            app.loop.call_soon_threadsafe(lambda: app.is_done or app.exit(exception=EOFError))
            self._thread.join(0.3)
        with contextlib.suppress(termios.error):
            termios.tcsetattr(0, termios.TCSANOW, self._modes)

    def _converse(self) -> None:
        from prompt_toolkit.patch_stdout import patch_stdout

        self._prompt = self._make_prompt()
        self._app = self._prompt.app
        terminal = self._rig.services.terminal
        with contextlib.suppress(EOFError, OSError, CancelledError, RuntimeError), patch_stdout():
            terminal.divert = print if sys.__stdout__ and sys.__stdout__.isatty() else None
            try:
                while self._is_open:
                    self._obey(self._prompt.prompt(handle_sigint=False))
            finally:
                terminal.divert = None

    def _obey(self, line: str) -> None:
        words = split_line(line)
        if words[-2:] == ["status", "--watch"]:
            self._watch(words[:-1])
        elif words and (text := self._answer(words)):
            print(text)

    def _answer(self, words: list[str]) -> str:
        try:
            answer = self._in_loop(execute(self._call, words))
        except LumaError as error:
            return printable(str(error))
        code = f"\n{qr_code(str(answer.result))}" if words in LINK_COMMANDS else ""
        return printable(answer.text) + code

    def _watch(self, words: list[str]) -> None:
        """Keep a command's answer fresh until any key, for Ctrl+C here must not end the rig."""
        from prompt_toolkit import Application
        from prompt_toolkit.key_binding import KeyBindings
        from prompt_toolkit.layout import FormattedTextControl, Layout, Window

        def text() -> str:
            return f"{self._answer(words)}\nPress any key to go back to the prompt."

        keys = KeyBindings()
        keys.add("<any>")(lambda event: event.app.is_done or event.app.exit())
        layout = Layout(Window(FormattedTextControl(text), wrap_lines=True))
        self._app = Application(layout, key_bindings=keys, refresh_interval=_WATCH_SECONDS)
        try:
            self._app.run(handle_sigint=False)
        finally:
            self._app = self._prompt.app

    def _in_loop(self, job: Coroutine[Any, Any, _Result]) -> _Result:
        return asyncio.run_coroutine_threadsafe(job, self._loop).result()

    async def _options(self, words: list[str]) -> list[str]:
        return completions(self._call, words)

    def _make_prompt(self) -> Any:
        from prompt_toolkit import PromptSession
        from prompt_toolkit.completion import CompleteEvent, Completer, Completion
        from prompt_toolkit.document import Document
        from prompt_toolkit.filters import Condition
        from prompt_toolkit.history import FileHistory, History, InMemoryHistory
        from prompt_toolkit.key_binding import KeyBindings

        console = self

        class CommandCompleter(Completer):
            def get_completions(self, document: Document, _: CompleteEvent) -> Iterator[Completion]:
                before, _space, start = document.text_before_cursor.rpartition(" ")
                for option in console._in_loop(console._options(split_line(before))):
                    if option.casefold().startswith(start.casefold()):
                        yield Completion(shlex.quote(option), -len(start), printable(option))

        # These quit; a terminal that merely goes away ends only the console.
        keys = KeyBindings()
        is_empty = Condition(lambda: not self._prompt.default_buffer.text)
        keys.add("c-c")(lambda event: event.app.exit(result="quit"))
        keys.add("c-d", filter=is_empty)(lambda event: event.app.exit(result="quit"))

        history: History = InMemoryHistory()
        with contextlib.suppress(OSError):
            file = paths.state_root() / "console-history"
            file.parent.mkdir(parents=True, exist_ok=True)
            file.touch()
            history = FileHistory(file)
        return PromptSession(
            "> ",
            history=history,
            completer=CommandCompleter(),
            complete_while_typing=False,
            key_bindings=keys,
            reserve_space_for_menu=4,
        )
