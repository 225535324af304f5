"""The commands that look at this machine: list, info and doctor."""

import click

from ..system.text import table
from .common import complete_plugins, json_option, show, show_json


@click.command("list")
@click.argument("words", nargs=-1)
@json_option
def list_(words: tuple[str, ...], as_json: bool) -> None:
    """List the installed plugins, or those that match all WORDS."""
    import msgspec

    from ...lv2.catalog import Catalog

    entries = Catalog().search(words)
    if as_json:
        show_json(msgspec.to_builtins(entries))
    elif entries:
        show(table([[entry.name, entry.category, entry.uri] for entry in entries]))
    else:
        click.echo("No plugin matches." if words else "No plugin is installed.", err=True)


@click.command()
@click.argument("plugin", shell_complete=complete_plugins)
@json_option
def info(plugin: str, as_json: bool) -> None:
    """Describe a plugin: its ports, parameters, presets and UIs."""
    from ...lv2.catalog import Catalog
    from ...lv2.describe import describe
    from ...lv2.target import resolve
    from .info import info_of, info_text

    catalog = Catalog()
    description = describe(catalog, resolve(catalog, plugin).uri)
    presets = catalog.presets(description.uri)
    if as_json:
        show_json(info_of(description, presets))
    else:
        show(info_text(description, presets))


@click.command()
def doctor() -> None:
    """Check this machine's audio set-up, and say how to fix it."""
    from .doctor import examine

    for finding in examine():
        show(f"{'warn' if finding.fix else 'ok':5} {finding.topic:10} {finding.text}")
        show(finding.fix and f"{'':16} {finding.fix}")


COMMANDS = (list_, info, doctor)
