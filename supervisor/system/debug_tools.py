"""What gdb and the sanitizers need from us."""

import os
import re
import shlex
import shutil
from collections.abc import Sequence

from ...common.errors import LumaError

TOOL_SECONDS = 30.0
"""Such tools are slow, and slower still when they have something to report."""

_RUNTIME = re.compile(rb"lib(?:asan|clang_rt\.asan[\w-]*)\.so[.\d]*(?=\0)")
_DYNAMIC_STRINGS_BYTES = 2 << 20
"""The names of a library's needs lie near its start."""


def command_of(text: str, what: str) -> list[str]:
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise LumaError(f"{what} has unbalanced quotes: {text}") from error
    if not words or not shutil.which(words[0]):
        raise LumaError(f"{what} needs '{words[0] if words else text}', which is not installed.")
    return words


def gdb_command(pid: int, steps: Sequence[str] = (), extra: Sequence[str] = ()) -> list[str]:
    """LUMA_GDB may name another gdb, with options."""
    gdb = command_of(os.environ.get("LUMA_GDB") or "gdb", "Debugging")
    own = [word for step in steps for word in ("-ex", step)]
    return [gdb[0], "-q", "-p", str(pid), *own, *gdb[1:], *extra]


def steps_to_instantiate() -> list[str]:
    """Runs a child that has yet to load its plugin up to the first line of instantiate()."""
    return [
        "set breakpoint pending on",
        "tbreak about_to_call_plugin",
        "continue",
        "tbreak *next_plugin_function",
        "continue",
        "next",  # Past the prologue, before which the arguments read as nonsense
    ]


def sanitizer_settings(binary: str) -> dict[str, str]:
    """The environment that a library built with AddressSanitizer needs; empty for any other."""
    try:
        with open(binary, "rb") as file:
            head = file.read(_DYNAMIC_STRINGS_BYTES)
    except OSError:
        return {}
    if b"__asan_init" not in head:
        return {}
    import ctypes.util

    # Its runtime must be the first library of the process, and clang leaves it to the program.
    named = _RUNTIME.search(head)
    runtime = named[0].decode() if named else ctypes.util.find_library("asan")
    # An abort is a fault that we can hand over from. The leaks would all be the interpreter's.
    options = ["abort_on_error=1", "detect_leaks=0", os.environ.get("ASAN_OPTIONS")]
    return {
        "LD_PRELOAD": ":".join(filter(None, [runtime, os.environ.get("LD_PRELOAD")])),
        "ASAN_OPTIONS": ":".join(filter(None, options)),
    }
