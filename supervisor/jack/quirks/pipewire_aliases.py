"""How the wire agent gets at PipeWire's aliases. As in 0.3.65 and 1.4.2, unless noted."""

import itertools
from collections.abc import Callable, Iterator

Search = Callable[[str], list[str]]
"""Gives the ports that match a regular expression, in the server's order."""


def agent_properties(given: str) -> str:
    """For PIPEWIRE_PROPS, whatever jack.conf says.

    Ports have no aliases unless a client asks for them (1.4.2). With jack.default-as-system,
    they would be renamed without notice at each change of the default.
    """
    own = "jack.fill-aliases = true jack.default-as-system = false"
    return f"{{ {given.strip().removeprefix('{').removesuffix('}')} {own} }}"


def default_ports(search: Search, side: str) -> Iterator[tuple[str, str]]:
    """Each system:SIDE_N with the port that it stands for. `side` is "playback" or "capture".

    Looked up by name, system:playback_1 is the older of the default sink's first input and the
    default source's. And with no microphone, the default source is some other sink. Only a search
    puts the right one first.
    """
    device = None
    for number in itertools.count(1):
        ports = search(f"^system:{side}_{number}$")
        if side == "capture" and not ports:
            # A virtual source's outputs count as monitors. A sink's would feed back.
            ports = [port for port in search(f"^system:monitor_{number}$") if ":capture_" in port]
        if not ports or device not in (None, ports[0].partition(":")[0]):
            return
        device = ports[0].partition(":")[0]
        yield f"system:{side}_{number}", ports[0]
