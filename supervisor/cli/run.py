"""Running a plugin or a rig, which is what the command line does by default."""

from typing import Any

import click

from .common import complete_plugins


class FiniteRange(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        plain: Any = str(value).replace(",", ".")
        number = super().convert(plain, param, ctx)
        return number if number == number else self.fail("nan is not a number.", param, ctx)


class Ceiling(FiniteRange):
    name = "number of dB, or off"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        text = str(value).strip().casefold()
        number = text.removesuffix("fs").removesuffix("db")
        return text if text == "off" else super().convert(number, param, ctx)


class _AsTheProgram(click.Context):
    @property
    def command_path(self) -> str:
        """Nobody types `run`, so its errors must not show it."""
        return self.find_root().info_name or ""


class _DefaultCommand(click.Command):
    context_class = _AsTheProgram


def _pairs(
    _: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> list[tuple[str, str]]:
    for text in texts:
        if not all(text.partition("=")[:2]):
            raise click.BadParameter(f"'{text}' should be {option.metavar}.")
    return [(key.strip(), value) for key, _, value in (text.partition("=") for text in texts)]


control_option = click.option(
    "-c", "--control", "controls", multiple=True, metavar="SYMBOL=VALUE", callback=_pairs,
    help="Set a control or parameter. May be repeated.",
)  # fmt: skip
preset_option = click.option(
    "--preset", metavar="PRESET", help="Start from a preset, by label or URI, or a saved state."
)


@click.command(cls=_DefaultCommand, hidden=True)
@click.argument("plugin", shell_complete=complete_plugins)
@click.option("-n", "--name", help="The name in JACK and for other commands [the plugin's].")
@control_option
@preset_option
@click.option(
    "--resume", is_flag=True, help="Continue with the settings and state of the last run."
)
@click.option(
    "--connect", multiple=True, metavar="OURS=THEIRS", callback=_pairs,
    help="Wire a port, by symbol, to a JACK port. May be repeated.",
)  # fmt: skip
@click.option(
    "-U", "--ui-uri", metavar="URI", help="Open this LV2 UI, or `editor` for a CLAP plugin's own."
)
@click.option("--no-ui", is_flag=True, help="Open no window.")
@click.option("--panel", is_flag=True, help="Open the generic panel, not the plugin's own UI.")
@click.option(
    "--ui-in-process", is_flag=True,
    help="Run a CLAP editor, or a UI that needs instance-access, in the DSP. They crash together.",
)  # fmt: skip
@click.option("--no-spare", is_flag=True, help="Keep no spare: less memory, but a gap in a crash.")
@click.option(
    "--server", type=click.Choice(["jackd", "pipewire"], case_sensitive=False),
    help="The server to play on [jackd if it runs, or else PipeWire].",
)  # fmt: skip
@click.option(
    "--mirror", is_flag=True, default=None,
    help="Run a second instance in step, so that a crash loses no tail, voice or loop.",
)  # fmt: skip
@click.option("--wait-for-jack", is_flag=True, help="Wait for a server rather than start one.")
@click.option(
    "--on-failure", type=click.Choice(["silence", "dry"]),
    help="What is heard while no plugin plays [silence].",
)  # fmt: skip
@click.option(
    "--hang-timeout", type=FiniteRange(0, 3_600_000), metavar="MS",
    help="Replace a plugin whose run() takes this long; 0 for never [follows the plugin].",
)  # fmt: skip
@click.option(
    "--ceiling", type=Ceiling(-60, 200), metavar="DB|off",
    help="Silence audio above this level, in dBFS [30].",
)  # fmt: skip
@click.option(
    "--checkpoint-interval", type=FiniteRange(0, 86_400), metavar="SECONDS",
    help="Save the plugin's state at least this often; 0 for never [5].",
)  # fmt: skip
@click.option(
    "--tail", type=FiniteRange(0, 60), metavar="SECONDS",
    help="Let the old sound ring out for this long when a preset replaces it [0].",
)  # fmt: skip
@click.option(
    "--tempo", metavar="BPM|midi-clock",
    help="Give the plugins this tempo, or follow the port midi-control [JACK's transport].",
)  # fmt: skip
@click.option("--fifo", metavar="PATH", help="Take commands from this named pipe.")
@click.option("--osc", metavar="[ADDRESS:]PORT", help="Take commands by OSC [on 127.0.0.1].")
@click.option("--osc-play-only", is_flag=True, help="Let OSC play, but not add, save or rewire.")
@click.option(
    "--web", metavar="[ADDRESS:]PORT|off",
    help="Serve a web page that plays the rig. For a phone, give 0.0.0.0:PORT [on 127.0.0.1].",
)  # fmt: skip
@click.option(
    "--check",
    is_flag=True,
    help="Read a rig file for mistakes, and run nothing. To test plugins, see the check command.",
)
@click.option("--hints", is_flag=True, help="Print some kill commands to try.")
@click.option("--trace", is_flag=True, help="Show the plugin's trace log, and all that it prints.")
@click.option("--dump", is_flag=True, help="Print the traffic between the UI and the DSP.")
@click.option("--watch", is_flag=True, help="Reload the plugin whenever it is rebuilt.")
@click.option("--gdb", type=click.Choice(["dsp", "ui"]), help="Start that process under gdb.")
@click.option("--wrap", metavar="COMMAND", help="Run each DSP under a tool, such as valgrind.")
@click.option("--wrap-ui", metavar="COMMAND", help="The same for each UI.")
@click.option(
    "--flight-recorder", type=FiniteRange(0, 600), default=0, metavar="SECONDS",
    help="Put this much of the plugin's input into each crash report, for `replay`.",
)  # fmt: skip
@click.option("--core-dumps", is_flag=True, help="Let a plugin's crash leave a core dump.")
def run(plugin: str, **options: Any) -> None:
    """Run a plugin or a rig."""
    if options["osc_play_only"] and not options["osc"]:
        raise click.UsageError("--osc-play-only limits --osc [ADDRESS:]PORT, which is not given.")
    from .launch import launch

    launch(plugin, options)
