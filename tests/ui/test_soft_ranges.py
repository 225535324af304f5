"""A UI may write outside a port's range, and the value is then kept like any other."""

import signal

import pytest

from harness.puppet import CANVAS, GAIN
from harness.sandbox import CommandError

STRICT = 12
THROUGH = ["in=source:out", "out=sink:in"]


def test_only_strict_bounds_and_typed_values_are_held_to_the_range(puppet, probe):
    running = puppet.start()
    for value in (-300, "nan", "inf"):
        puppet.do(f"write {GAIN} {value}")
        probe.advance()
        assert running.ctl("get", "gain") == -300
    puppet.do(f"write {STRICT} -300")
    running.await_value("strict", -1)
    with pytest.raises(CommandError, match="out of range"):
        running.ctl("set", "gain", -2)


def test_a_value_outside_the_range_is_kept(luma, puppet, probe):
    running = puppet.start()
    puppet.do(f"write {GAIN} -2")
    probe.await_gain(-2)
    running.await_spare()
    running.crash(signal.SIGSEGV)
    probe.await_gain(-2)

    running.ctl("preset", "save", "Inverted")
    running.ctl("set", "gain", 1)
    probe.await_gain(1)
    running.ctl("preset", "Inverted")
    probe.await_gain(-2)

    running.ctl("rig", "save", luma.home / "saved.toml")
    running.stop()
    resumed = luma.start(CANVAS, "--no-ui", "--resume", wires=THROUGH)
    probe.await_gain(-2)
    resumed.stop()
    luma.launch("saved.toml", "--no-ui", name="fx").await_state("playing")
    probe.await_gain(-2)


def test_a_ui_cannot_send_half_a_message(puppet, probe):
    running = puppet.start("x11", "--connect", "out1=sink:midi")
    puppet.do("sysex-start 1")
    puppet.do("note 60")
    probe.advance()
    assert [message for _, message in probe.midi()] == [b"\x90\x3c\x64"]
    assert running.status()["dropped_events"] == 1
