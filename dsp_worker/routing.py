"""How a file's channels meet a plugin's audio ports."""

from typing import NamedTuple

from ..common.errors import LumaError
from ..common.plugin import Plugin
from ._core import lib

_MAX_INSTANCES = 8


class Routing(NamedTuple):
    output_channels: int
    instances: list[list[int]]
    """For each instance, each port's channel."""


def route(plugin: Plugin, channels: int) -> Routing:
    """`channels` is 0 when there is no audio file."""
    every = plugin.ports_of("audio", is_input=True)
    inputs = [port.index for port in every if not port.side_chain]
    outputs = [port.index for port in plugin.ports_of("audio", is_input=False)]
    if not outputs:
        raise LumaError(f"{plugin.name} has no audio output")

    def instance(sources: dict[int, int], first_output: int = 0) -> list[int]:
        chosen = sources | {port: first_output + n for n, port in enumerate(outputs)}
        return [chosen.get(port.index, lib.CHANNEL_NONE) for port in plugin.ports]

    if channels in (0, len(inputs)):
        sources = dict(zip(inputs, range(channels), strict=False))
    elif channels == 1 and len(inputs) == 2:
        sources = dict.fromkeys(inputs, 0)
    elif len(inputs) == len(outputs) == 1 and channels <= _MAX_INSTANCES:
        return Routing(channels, [instance({inputs[0]: n}, n) for n in range(channels)])
    elif len(inputs) == 1 and channels == 2:
        sources = {inputs[0]: lib.CHANNEL_MIXDOWN}
    elif channels == len(every):
        sources = {port.index: n for n, port in enumerate(every)}
    else:
        fix = (
            "Give it a MIDI file." if not inputs else "Remix the file first, with sox for example."
        )
        raise LumaError(
            f"the file has {channels} channels and {plugin.name} has {len(inputs)} audio inputs. "
            + fix.removesuffix(".")
        )
    return Routing(len(outputs), [instance(sources)])
