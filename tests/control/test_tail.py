"""What silences a plugin also silences the tail of its last preset."""

import numpy as np
import pytest

KEEPER = "urn:luma-test:keeper"
AFTER_PANIC = 120 / 128  # The fixture takes the last controller's number as its level.
RIG = f"""
version = 1
wires = [["fx:out", "sink:in"]]
[plugins.fx]
uri = "{KEEPER}"
tail = 60
[scenes.quiet]
fx.mute = true
"""


@pytest.mark.parametrize(
    ("command", "level"),
    [(["mute"], 0), (["scene", "quiet"], 0), (["bypass"], 0), (["panic"], AFTER_PANIC)],
)
def test_a_tail_is_silenced(luma, probe, command, level):
    (luma.home / "rig.toml").write_text(RIG)
    fx = luma.launch("rig.toml", name="fx")
    fx.await_state("playing")
    fx.ctl("preset", "Half")
    probe.await_level(0.5 + 0.125)
    start = probe.advance()
    fx.ctl(*command)
    assert probe.advance(4) and probe.hears_level(level)
    assert np.diff(probe.audio(start, probe.position)).min() > -0.002, "it was cut, not faded"
    fx.await_status(lambda status: status["jack"]["client"] == "fx")


def test_an_earlier_panic_does_not_cut_a_tail(luma, probe):
    fx = luma.start(KEEPER, "--tail", 60, wires=["out=sink:in"])
    fx.ctl("panic")
    probe.await_level(AFTER_PANIC)
    fx.ctl("preset", "Half")
    assert probe.advance(4) and probe.hears_level(0.5 + AFTER_PANIC)


def test_mute_silences_the_dry_signal_of_a_plugin_that_failed(luma, probe):
    curse = luma.root / "curse"
    amp = luma.start(
        *("urn:luma-test:amp", "-c", "gain=0.5", "--on-failure", "dry"),
        wires=["in=source:out", "out=sink:in"],
        env={"LUMA_TEST_CURSE": str(curse)},
    )
    curse.touch()
    amp.await_state("failed")
    probe.await_gain(1)
    amp.ctl("mute", "on")
    assert probe.advance(2) and probe.hears_level(0)
