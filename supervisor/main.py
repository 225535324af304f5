"""The entry point of the `luma-supervise` command."""

import sys

from . import jack_probe, spawn

_OTHER_COMMANDS = {"completion", "crashes", "ctl", "debug", "doctor", "info", "list", "replay"}
_OTHER_COMMANDS |= {"render", "status", "stop", "-h", "--help", "--version"}


def main() -> None:
    spawn.fill_standard_descriptors()
    _start_children_early(sys.argv[1:])
    from .cli import command_line

    command_line(prog_name="luma-supervise")


def _start_children_early(arguments: list[str]) -> None:
    """They do their imports while we do ours. One that turns out not to be needed just ends."""
    if arguments[:1] == ["render"]:
        spawn.start_early(spawn.DSP, spawn.dsp_environment({}))
    elif arguments and arguments[0] not in _OTHER_COMMANDS and (kind := jack_probe.find_server()):
        settings = jack_probe.settings_for(kind)
        spawn.start_early(spawn.DSP, spawn.dsp_environment(settings))
        spawn.start_early(spawn.WIRES, spawn.dsp_environment(settings))
