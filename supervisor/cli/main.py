"""The entry point of the `luma-supervise` command."""

import gc
import sys

from ..jack import probe
from ..system import spawn

_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000
"""At the default of 700, a tenth of our start goes on searching imports for garbage."""
OTHER_COMMANDS = {"completion", "crashes", "ctl", "debug", "doctor", "info", "list", "replay"}
OTHER_COMMANDS |= {"install-unit", "render", "status", "stop", "-h", "--help", "--version"}


def main() -> None:
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    spawn.fill_standard_descriptors()
    _start_children_early(sys.argv[1:])
    from .group import command_line

    command_line(prog_name="luma-supervise")


def _start_children_early(arguments: list[str]) -> None:
    """They do their imports while we do ours. One that turns out not to be needed just ends."""
    if arguments[:1] == ["render"]:
        spawn.start_early(spawn.DSP, spawn.dsp_environment({}))
    elif arguments and arguments[0] not in OTHER_COMMANDS and (kind := probe.find_server()):
        settings = probe.settings_for(kind)
        spawn.start_early(spawn.DSP, spawn.dsp_environment(settings))
        # Otherwise it would only compete for the processor, and is started once there is sound.
        if any(
            word.startswith(("--connect", "--resume")) or word.endswith(".toml")
            for word in arguments
        ):
            spawn.start_early(spawn.WIRES, spawn.dsp_environment(settings))
