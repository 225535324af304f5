"""The commands for plugin authors: debug, crashes, replay and render."""

import contextlib
import os
import signal
import sys
from pathlib import Path
from typing import Any

import click

from ...common.errors import LumaError
from ..system.text import table
from .common import complete_names, complete_plugins, json_option, show, show_json
from .remote import statuses
from .run import FiniteRange, control_option, preset_option


@click.command()
@click.argument("name", shell_complete=complete_names)
@click.argument("gdb_arguments", nargs=-1, metavar="[-- GDB OPTIONS]")
@click.option("--ui", is_flag=True, help="Attach to the UI rather than the DSP.")
@click.option("--twin", is_flag=True, help="Attach to a copy, so that the live sound goes on.")
def debug(name: str, gdb_arguments: tuple[str, ...], ui: bool, twin: bool) -> None:
    """Attach gdb to a running plugin."""
    import subprocess

    from ..remote.client import Connection
    from ..system.debug_tools import gdb_command

    if ui and twin:
        raise click.UsageError("A twin has no UI.")
    found = statuses(name)
    if [status["name"] for status in found] != [name]:
        names = ", ".join(status["name"] for status in found)
        raise LumaError(f"'{name}' is a rig. Name one of its plugins: {names}.")
    if not twin:
        pid = (found[0]["ui" if ui else "dsp"] or {}).get("pid")
        if not pid:
            raise LumaError(f"'{name}' has no {'window open' if ui else 'DSP running'} just now.")
        command = gdb_command(pid, extra=gdb_arguments)
        os.execvp(command[0], command)

    gdb_command(0)  # Find out that there is no gdb before starting anything.
    with Connection(name) as connection:
        pid = connection.request("twin", ["start"])["result"]
        signal.signal(signal.SIGINT, lambda *_: None)  # It is meant for gdb.
        status = subprocess.call(gdb_command(pid, extra=gdb_arguments))
        with contextlib.suppress(LumaError):
            connection.request("twin", ["stop"])
    sys.exit(status)


@click.command(short_help="List the crash reports, or show one.")
@click.argument("report", required=False)
@json_option
def crashes(report: str | None, as_json: bool) -> None:
    """List the crash reports, or show one: by its name, its path, or `last`."""
    import msgspec

    from ..dsp import crash_reports

    found = {}
    for folder in [crash_reports.find(report)] if report else crash_reports.all_folders():
        with contextlib.suppress(*([] if report else [LumaError])):
            found[folder] = crash_reports.read(folder)
    plain = [{"path": str(folder), **msgspec.to_builtins(each)} for folder, each in found.items()]
    if as_json:
        show_json(plain[0] if report else plain)
    elif report:
        show(crash_reports.describe(*next((each, folder) for folder, each in found.items())))
    else:
        rows = [
            [folder.name, each.process, each.cause + _and_others(len(each.others))]
            for folder, each in found.items()
        ]
        show(table(rows) or "There are no crash reports.")


def _and_others(count: int) -> str:
    return f", and {count} more died with it" if count else ""


@click.command()
@click.argument("report")
@click.option("--gdb", is_flag=True, help="Run it under gdb.")
def replay(report: str, gdb: bool) -> None:
    """Run a report's recording again. The status is 1 if the crash comes back."""
    from ..dsp import crash_reports
    from ..offline.replay import replay as run_again
    from ..system import debug_tools

    if gdb:
        debug_tools.gdb_command(0)
    folder = crash_reports.find(report, for_replay=True)
    if report == "last" and folder != crash_reports.find(report):
        show(f"The newest report with a recording is {folder.name}.")
    if failure := run_again(folder, under_gdb=gdb):
        show(f"The crash came back: the plugin {failure}.")
        sys.exit(1)
    show("The crash did not come back.")


@click.command()
@click.argument("plugin", shell_complete=complete_plugins)
@click.option(
    "-i", "--input", "inputs", multiple=True, type=Path, metavar="FILE",
    help="An audio file or a MIDI file. May be given once for each.",
)  # fmt: skip
@click.option("-o", "--output", required=True, type=Path, metavar="FILE", help="The file to write.")
@control_option
@preset_option
@click.option(
    "--tail", type=FiniteRange(0, 86_400), metavar="SECONDS",
    help="Go on for this long after the input [0; 2 after MIDI].",
)  # fmt: skip
@click.option(
    "--format", "encoding", type=click.Choice(["pcm16", "pcm24", "pcm32", "float", "double"]),
    help="The output's samples [as the input's].",
)  # fmt: skip
@click.option(
    "--rate", type=click.IntRange(8000, 768_000), metavar="HZ",
    help="The sample rate, when there is no audio input [48000].",
)  # fmt: skip
@click.option(
    "--tempo", type=FiniteRange(1, 1000), metavar="BPM",
    help="Play at this tempo throughout [the MIDI file's, or 120].",
)  # fmt: skip
@click.option(
    "--block", type=click.IntRange(1, 8192), default=512, metavar="FRAMES",
    help="The length of each run [512].",
)  # fmt: skip
@click.option(
    "--no-latency-compensation", "compensate", flag_value=False, default=True,
    help="Leave the plugin's delay in the output.",
)  # fmt: skip
@click.option("--trace", is_flag=True, help="Show the plugin's trace log.")
def render(
    plugin: str, controls: list[tuple[str, str]], preset: str | None, **options: Any
) -> None:
    """Run a plugin from files to a file, with no JACK."""
    from ..config.formats import Formats
    from ..config.plan import make_plan
    from ..config.settings import Settings
    from ..offline import render as offline

    plan = make_plan(Formats(), None, Settings(plugin, preset, dict(controls)), Path.cwd())
    result = offline.render(plan, offline.RenderOptions(**options))
    if result["clipped"]:
        click.echo(
            f"{result['clipped']} samples were clipped. --format float keeps them.", err=True
        )
    if result["silenced"]:
        click.echo(f"{result['silenced']} blocks held NaN or infinity and were silenced.", err=True)


COMMANDS = (debug, crashes, replay, render)
