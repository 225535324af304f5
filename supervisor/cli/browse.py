"""The commands that look at this machine: list, info and doctor."""

import click

from ..system.text import printable, table
from .common import complete_plugins, json_option, show, show_json


@click.command("list")
@click.argument("words", nargs=-1)
@json_option
def list_(words: tuple[str, ...], as_json: bool) -> None:
    """List the installed plugins, or those that match all WORDS."""
    import msgspec

    from ...common.lookup import in_order, search
    from ..config.formats import Formats

    lv2, clap = Formats().surveys()
    entries = search(in_order([*lv2.entries, *clap.entries]), words)
    for problem in clap.problems:
        click.echo(printable(f"luma-supervise: skipped {problem}"), err=True)
    if as_json:
        show_json(msgspec.to_builtins(entries))
    elif entries:
        show(table([[each.name, each.category, each.format, each.uri] for each in entries]))
    else:
        click.echo("No plugin matches." if words else "No plugin is installed.", err=True)


@click.command()
@click.argument("plugin", shell_complete=complete_plugins)
@json_option
def info(plugin: str, as_json: bool) -> None:
    """Describe a plugin: its ports, parameters, presets and UIs."""
    from pathlib import Path

    from ..config.formats import Formats
    from .info import info_of, info_text

    format, description = Formats().describe(plugin, Path.cwd())
    if as_json:
        show_json(info_of(format, description))
    else:
        show(info_text(format, description))


@click.command()
def doctor() -> None:
    """Check this machine's audio set-up, and say how to fix it."""
    from .doctor import examine

    for finding in examine():
        show(f"{'warn' if finding.fix else 'ok':5} {finding.topic:10} {finding.text}")
        show(finding.fix and f"{'':16} {finding.fix}")


COMMANDS = (list_, info, doctor)
