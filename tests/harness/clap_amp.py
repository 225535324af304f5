"""Working the CLAP fixture amplifier, and hearing what it holds."""

import numpy as np

from .probe import ramp
from .waiting import wait_for


def act(amp, action):
    """The plugin sets `action` back by itself."""
    amp.ctl("set", "action", action)
    amp.await_value("action", 0)


def hears(probe, start, end, gain, offset=0.0, delay=0):
    wanted = ramp(start - delay, end - delay) * np.float32(gain) + np.float32(offset)
    return np.array_equal(probe.audio(start, end), wanted)


def await_sound(probe, gain, offset=0.0, delay=0):
    wait_for(
        lambda: hears(probe, probe.advance(1), probe.advance(4), gain, offset, delay),
        f"a gain of {gain}, an offset of {offset} and a delay of {delay}",
    )


def await_checkpoint(amp, action):
    """Does something that changes the state, and waits until the spare has that too."""
    before = amp.await_status(lambda status: status["checkpoint"])["checkpoint"]["time"]
    action()
    amp.await_status(lambda status: status["checkpoint"]["time"] > before)
    amp.await_spare()
