"""The entry point of the `luma-supervise` command. Each way imports only what it needs."""

import gc
import os
import sys

_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000
"""At the default of 700, a tenth of our start goes on searching imports for garbage."""
_SHARED_WITH_CHILDREN = (
    *("shutil", "threading", "traceback", ".common.load_request", ".common.plugin"),
    *(".common.conformance", ".common.files", ".common.state", ".lv2.atoms", ".lv2.support"),
    *(".shm.control_block", ".shm.urids"),
)
_DONE_WITHOUT = ("bz2", "lzma", "typing_extensions")
"""shutil and msgspec import these if they can, for things that we never ask of them."""
OTHER_COMMANDS = {"completion", "crashes", "ctl", "debug", "doctor", "info", "list", "replay"}
OTHER_COMMANDS |= {"check", "install-unit", "render", "status", "stop", "-h", "--help", "--version"}


def main() -> None:
    arguments = sys.argv[1:]
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    _fill_standard_descriptors()
    if arguments[:1] == ["ctl"] and len(arguments) > 2:
        from . import quick_ctl

        if (status := quick_ctl.run(arguments[1], arguments[2:])) is not None:
            os._exit(status)  # Tidying up would take a tenth of the time.
    elif arguments[:1] == ["render"]:
        _start_fork_server({})
    if arguments and arguments[0] not in OTHER_COMMANDS:
        from ..jack import probe

        _start_fork_server(probe.settings_for(probe.find_server() or "jackd"))
        from . import quick_run

        if options := quick_run.parse(arguments):
            quick_run.run(**options)
            return
        from .group import command_line
    else:
        from .subcommands import command_line

    command_line(prog_name="luma-supervise")


def _start_fork_server(jack_settings: dict[str, str]) -> None:
    """It does the rest of its imports while we do ours."""
    import importlib

    from ..system import spawn

    hidden = [name for name in _DONE_WITHOUT if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    for name in _SHARED_WITH_CHILDREN:
        importlib.import_module(name, "luma_supervise")
    for name in hidden:
        del sys.modules[name]
    gc.freeze()
    spawn.allow_many_descriptors()
    spawn.begin_fork_server(spawn.dsp_environment(jack_settings))


def _fill_standard_descriptors() -> None:
    """If one is closed, the next file that we open would take its place and get our output."""
    while (fd := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(fd, True)
    os.close(fd)
