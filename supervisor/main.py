"""The entry point of the `luma-supervise` command."""

from . import spawn


def main() -> None:
    spawn.fill_standard_descriptors()
    from .cli import command_line

    command_line(prog_name="luma-supervise")
