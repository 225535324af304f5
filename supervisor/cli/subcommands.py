"""Adds the commands that do not run a plugin. Starting one need not wait for their imports."""

import click
from click.shell_completion import get_completion_class

from . import authoring, browse, remote
from .check import check
from .group import command_line
from .install_unit import install_unit

__all__ = ["command_line"]


@command_line.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script that completes this command in a shell."""
    kind = get_completion_class(shell)
    assert kind
    click.echo(kind(command_line, {}, "luma-supervise", "_LUMA_SUPERVISE_COMPLETE").source())


for _command in (*browse.COMMANDS, *remote.COMMANDS, *authoring.COMMANDS, check, install_unit):
    command_line.add_command(_command)
