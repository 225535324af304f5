"""The commands that talk to a running supervisor: status, ctl and stop."""

import contextlib
import json
import sys

import click

from ...common.errors import LumaError
from ...shm.channel import Message
from ..remote.client import Connection, NoAnswerError, NotRunningError, OrphanedError, known_names
from ..remote.qr_code import LINK_COMMANDS, qr_code
from ..rig import plugin_list
from ..system import paths, procfs
from .common import complete_names, json_option, show, show_json

_STATUS_SECONDS = 5.0


def statuses(name: str | None) -> list[Message]:
    """Of the plugin or rig with this name, or of every plugin."""
    found: dict[str, Message] = {}
    for each in known_names() if name is None else [name]:
        try:
            with Connection(each) as connection:
                if procfs.is_stopped(connection.pid) and procfs.tracer(connection.pid):
                    result = _last_words(each)
                else:
                    result = connection.request("status", timeout=_STATUS_SECONDS)["result"]
        except (NotRunningError, NoAnswerError) as error:
            if name is not None:
                raise
            if isinstance(error, OrphanedError | NoAnswerError):
                click.echo(str(error), err=True)
            continue
        found |= {one["name"]: one for one in (result if isinstance(result, list) else [result])}
    return list(found.values())


def _last_words(name: str) -> list[Message]:
    """What a supervisor noted down before a debugger stopped it."""
    own = paths.runtime_folder(name) / paths.STATUS_FILE
    members = [paths.runtime_folder(each) / paths.STATUS_FILE for each in plugin_list.read(name)]
    files = [own] if own.exists() else members
    return [json.loads(file.read_bytes()) | {"state": "debugging"} for file in files]


@click.command()
@click.argument("name", required=False, shell_complete=complete_names)
@json_option
@click.option("--watch", is_flag=True, help="Keep a live table on the screen.")
def status(name: str | None, as_json: bool, watch: bool) -> None:
    """Show what is running, or the plugin or rig called NAME."""
    if watch:
        from . import status_table as live

        live.watch(lambda: statuses(name))
        return
    found = statuses(name)
    if as_json:
        show_json(found[0] if [each["name"] for each in found] == [name] else found)
    else:
        from ..commands.status_text import describe_status  # Slow, so not for every command

        show("\n".join(map(describe_status, found)) or "Nothing is running.")


def _complete_words(ctx: click.Context, _: click.Parameter, start: str) -> list[str]:
    words = ctx.params.get("words") or ()
    with contextlib.suppress(LumaError), Connection(ctx.params["name"]) as connection:
        options = connection.request("complete", words, _STATUS_SECONDS)["result"]
        return [option for option in options if option.startswith(start)]
    return []


@click.command(context_settings={"allow_interspersed_args": False})
@json_option
@click.argument("name", shell_complete=complete_names)
@click.argument(
    "words", nargs=-1, required=True, metavar="COMMAND...", shell_complete=_complete_words
)
def ctl(as_json: bool, name: str, words: tuple[str, ...]) -> None:
    """Send a command to a running plugin or rig. `ctl NAME help` lists them."""
    if len(words) > 1 and words[-1] == "--json":
        as_json, words = True, words[:-1]
    if words == ("status", "--watch"):
        click.get_current_context().invoke(status, name=name, as_json=as_json, watch=True)
        return
    with Connection(name) as connection:
        if words == ("events",):
            connection.request("subscribe")
            for event in connection.events():
                click.echo(json.dumps(event))
            return
        if len(words) == 1 and " " in words[0]:
            reply = connection.request_line(words[0])
        else:
            reply = connection.request(words[0], words[1:])
    if as_json:
        show_json(reply["result"])
    else:
        show(reply["text"])
        if list(words) in LINK_COMMANDS and sys.stdout.isatty():
            show(qr_code(reply["result"]))


@click.command(short_help="End a plugin or a rig.")
@click.argument("name", shell_complete=complete_names)
def stop(name: str) -> None:
    """End the plugin or rig called NAME, and wait until it has gone."""
    from ..remote.stopping import stop_by_name

    stop_by_name(name)


COMMANDS = (status, ctl, stop)
