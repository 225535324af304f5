"""Output and completion, for all commands."""

import json
from typing import TYPE_CHECKING

import click

from ..system.text import printable

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def show(text: str) -> None:
    if text:
        click.echo(printable(text))


def show_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def complete_plugins(
    _: click.Context, __: click.Parameter | None, start: str
) -> "list[CompletionItem]":
    from click.shell_completion import CompletionItem

    from ..config.formats import Formats

    if start.startswith((".", "/", "~")):
        return [CompletionItem(start, type="file")]
    folded = start.casefold()
    return [
        CompletionItem(word, help=entry.name)
        for entry in Formats().entries()
        for word in (entry.uri, entry.name)
        if word.casefold().startswith(folded) and " " not in word
    ]


def complete_names(_: click.Context, __: click.Parameter, start: str) -> list[str]:
    from ..remote.client import known_names

    return [name for name in known_names() if name.startswith(start)]
