"""The top of the command line: a plugin to run, or else one of subcommands.py."""

import sys
from typing import TYPE_CHECKING, Any

import click

from ...common.conformance import scan_crash_behind
from ...common.errors import LumaError
from ...common.release import VERSION
from ..system.text import printable
from . import run
from .common import complete_plugins

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem


class _RunByDefault(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        own = (*self.commands, "--help", "-h", "--version")
        is_first_word = ctx.resilient_parsing and not args
        if args and args[0] not in own and not is_first_word:
            args = ["run", *args]
        return super().parse_args(ctx, args)

    def shell_complete(self, ctx: click.Context, incomplete: str) -> "list[CompletionItem]":
        if incomplete.startswith("-"):
            return run.run.shell_complete(click.Context(run.run), incomplete)
        plugins = complete_plugins(ctx, None, incomplete) if incomplete else []
        return super().shell_complete(ctx, incomplete) + plugins

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        params = (*run.run.params, *self.get_params(ctx))
        rows = [each.get_help_record(ctx) for each in params if isinstance(each, click.Option)]
        with formatter.section("Options"):
            formatter.write_dl([row for row in rows if row])
        self.format_commands(ctx, formatter)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except LumaError as error:
            message = str(error) + _scan_report(error)
        except BrokenPipeError:
            raise
        except OSError as error:
            message = f"{error.filename or 'error'}: {error.strerror or error}."
        click.echo(f"luma-supervise: {printable(message)}", err=True)
        sys.exit(1)


def exit_with(error: BaseException) -> None:
    """End as we would have, had a command of click's raised this."""

    def fail() -> None:
        raise error

    _RunByDefault(callback=fail, invoke_without_command=True).main([])


def _scan_report(error: LumaError) -> str:
    if not (crash := scan_crash_behind(error)):
        return ""
    from ..offline.crash_report import report_scan_crash

    return f" {report_scan_crash(crash.plugin)}".rstrip()


@click.group(
    cls=_RunByDefault,
    subcommand_metavar="PLUGIN | COMMAND [ARGS]...",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION, prog_name="luma-supervise", message="%(prog)s %(version)s")
def command_line() -> None:
    """An LV2 and CLAP plugin host that a crash cannot silence.

    PLUGIN is a unique part of a name, an LV2 URI or bundle, a CLAP id or file, a preset's URI, a
    saved state, or a rig's .toml file. clap:NAME picks the CLAP version.

    The DSP is the process that plays a plugin. A spare one takes over if it crashes.
    """


command_line.add_command(run.run)
