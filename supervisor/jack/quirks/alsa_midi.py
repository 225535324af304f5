"""What ALSA's sequencer does to the names of MIDI ports, through any bridge."""

import functools
import re

_NUMBERS = re.compile(r" \[\d+\](?= \((capture|playback)\))| \d+(?=:\((capture|playback)_\d+\))")


@functools.lru_cache(maxsize=4096)
def without_numbers(port: str) -> str:
    """A device gets a new number when it is plugged in again, and two bridges show it.

    a2jmidid 9:    a2j:Keys [24] (capture): Keys MIDI 1
    PipeWire 0.3:  Midi-Bridge:Keys 2:(capture_0) Keys MIDI 1
    """
    return _NUMBERS.sub("", port)


def is_through(name: str) -> bool:
    """The kernel's loopback, which bridges mark as hardware. Wired both ways, it would echo."""
    return "midi through" in name.casefold().replace("-", " ")
