"""A crash makes no click. Each plugin is heard beside a copy that is left alone."""

import os
import signal

import numpy as np
import pytest

from harness import ramp
from harness.seams import Pair, decibels, sharpness

AMP = "urn:luma-test:amp"
THROUGH = ["in=source:out", "out=sink:in"]


def segv(pid):
    os.kill(pid, signal.SIGSEGV)


@pytest.mark.parametrize(
    ("plugin", "options", "played"),
    [
        ("urn:zamaudio:ZamComp", ["-cthr=-35"], "sines"),
        ("http://calf.sourceforge.net/plugins/MultiChorus", [], "sines"),
        ("http://drobilla.net/plugins/mda/Ambience", [], "sines"),
        ("urn:luma-test:delay", ["-cframes=12000", "-chost.mix=0.7"], "sines"),
        ("urn:luma-test:delay", ["--no-spare"], "sines"),
    ],
)
def test_an_effect_with_memory_makes_no_click(luma, probe, plugin, options, played):
    seam = Pair(luma, probe, plugin, *options).seam(segv, played, lead=0.5)
    assert seam.click(0.55) < 10


def test_a_chord_that_strikes_again_is_no_louder(luma, probe):
    seam = Pair(luma, probe, "http://drobilla.net/plugins/mda/EPiano").seam(segv, "chord", lead=2)
    assert seam.click(0.2) < 10 and -4 < seam.level() < 2


@pytest.mark.parametrize("plugin", [AMP, "urn:luma-test:delay"])
def test_a_plugin_with_little_or_no_memory_stays_exact(luma, probe, plugin):
    running = luma.start(plugin, wires=THROUGH)
    running.await_spare()
    start = probe.advance(20)
    running.crash(signal.SIGSEGV)
    end = probe.advance()
    expected = ramp(start, end) if plugin == AMP else -ramp(start - 100, end - 100)
    assert np.array_equal(probe.audio(start, end), expected)


@pytest.mark.parametrize("fault", ["kill", "spin", "block"])
def test_the_audio_joins_on_after_a_gap(sandbox, fault):
    """jackd does not run the sink during the gap, so the sink is given the two edges in a row."""
    sandbox.jackd.start(period=1024, synchronous=False)
    probe = sandbox.probe()
    pair = Pair(sandbox, probe, AMP, "--hang-timeout", 100)

    def harm(pid):
        if fault == "kill":
            os.kill(pid, signal.SIGSTOP)  # So that there is a gap for certain
            probe.advance(3)
            os.kill(pid, signal.SIGKILL)
        else:
            pair.victim.ctl("set", "fault", fault)

    seam = pair.seam(harm, lead=0.3)
    assert len(seam.joins)
    assert decibels(sharpness(seam.heard).max(), sharpness(seam.unharmed[:1024]).max()) < 15
