"""The `check` command."""

import sys
from typing import Any

import click

from .common import complete_plugins, json_option, show, show_json
from .run import control_option, preset_option


@click.command(short_help="Run a plugin, or each plugin of a rig, through trials that find bugs.")
@click.argument("plugin", shell_complete=complete_plugins)
@click.option("--strict", is_flag=True, help="Fail on warnings too.")
@json_option
@control_option
@preset_option
@click.option("--plugin", "member", metavar="NAME", help="Of a rig, check only this one.")
@click.option("--seed", default=1, metavar="NUMBER", help="Of the random values and MIDI [1].")
@click.option(
    "--only", metavar="TRIAL|STEP", help="Run one trial, or one step that a finding names."
)
@click.option("--from", "first", metavar="STEP", help="With --only, begin at this earlier step.")
@click.option("--gdb", is_flag=True, help="Run the step of --only under gdb.")
@click.option("--trace", is_flag=True, help="Show the plugin's trace log, and all that it prints.")
def check(
    plugin: str,
    strict: bool,
    as_json: bool,
    only: str | None,
    first: str | None,
    gdb: bool,
    **rest: Any,
) -> None:
    """Run a plugin through trials that find crashes, NaN, stray writes and real-time faults.

    It needs no JACK. The status is 1 if there is a fault. Given a rig file, it runs each plugin
    with the rig's settings. To read a rig file for mistakes, and run nothing, use
    `luma-supervise RIG.toml --check` instead.
    """
    import msgspec

    from ..offline.check import targets, text
    from ..offline.check.findings import Report
    from ..offline.check.selection import Selection
    from ..system.debug_tools import gdb_command

    if (gdb or first) and "/" not in (only or ""):
        raise click.UsageError("--gdb and --from need --only STEP, as a finding gives it.")
    if gdb:
        gdb_command(0)
    options = targets.Options(plugin, selection=Selection(only, first, gdb), **rest)
    report = Report(passed=True, strict=strict, seed=options.seed, plugins=[])
    for verdict in targets.verdicts(options):
        report.plugins.append(verdict)
        report.passed &= not (verdict.findings if strict else verdict.count("fault"))
        if not as_json:
            show(text.describe(verdict) + "\n")
    if as_json:
        show_json(msgspec.to_builtins(report))
    else:
        show(text.conclusion(report))
    sys.exit(0 if report.passed else 1)
