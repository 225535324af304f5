"""PipeWire has no default devices while its session manager restarts. In 0.3.65 and 1.4.2."""

import re

from ..graph import Graph

_DEFAULT = re.compile(r"(system:(?:playback|capture)_)\d+")


def default_is_unknown(name: str, graph: Graph) -> bool:
    """If so, the device that was the default is still the best place for the sound."""
    match = _DEFAULT.fullmatch(name)
    return bool(match and f"{match[1]}1" not in graph.aliases)
