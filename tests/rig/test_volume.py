"""The level after each plugin, and that of the rig's outputs."""

import signal

import numpy as np
import pytest

from harness import wait_for
from harness.gig import Events, await_rig, kill_supervisor, launch_rig, press, rig_status

RIG = """
wires = [["source:out", "a:in"], ["a:out", "b:in"], ["b:out", "sink:in"]]
control_from = ["source:midi"]
midi = [{ action = "volume", cc = 7 }, { action = "mute", cc = 80, toggle = true }]
plugins.a.uri = "urn:luma-test:amp"
plugins.b.uri = "urn:luma-test:amp"
scenes.quiet.a.volume = "-20 dB"
"""


def await_decibels(probe, decibels, channel=0):
    def level():
        played, heard = probe.listen(channel=channel)
        return heard / played

    wait_for(
        lambda: np.allclose(level(), 10 ** (decibels / 20), rtol=1e-3),
        lambda: f"{decibels} dB, not a gain of {level()[-1]}",
    )


def test_a_plugins_volume_is_smooth_and_outlasts_a_crash(amp, probe):
    assert amp.ctl("volume", "-6 dB") == -6
    await_decibels(probe, -12.0206)
    amp.crash(signal.SIGSEGV)
    await_decibels(probe, -12.0206)
    assert amp.status()["volume"] == amp.ctl("volume") == -6

    probe.play("constant", 1)
    start = probe.advance(4)
    for decibels in (-7, 12, -90):
        amp.ctl("volume", decibels)
        probe.advance(6)
    heard = probe.audio(start, probe.advance())
    assert heard.max() == pytest.approx(0.5 * 10 ** (12 / 20)) and heard[-1] == 0
    assert np.abs(np.diff(heard)).max() < 2 / 900
    assert np.count_nonzero((heard > 0.2234) & (heard < 0.2505)) > 900


def test_the_rigs_volume_applies_once_on_the_way_out(luma, probe):
    tuner = luma.probe("other", "tuner")
    rig = launch_rig(luma, RIG, "--no-spare")
    a = rig.member("a")
    a.ctl("connect", "out", "tuner:in")
    with Events(a) as events:
        assert rig.ctl("volume", -12) == -12
        assert events.next("volume")["volume"] == -12
    await_decibels(probe, -12)
    probe.play("constant", 0.5)
    tuner.await_level(0.5)
    probe.play("ramp")
    rig.ctl("scene", "quiet")
    await_decibels(probe, -32)

    a.ctl("disconnect", "out", "b:in")
    a.ctl("connect", "out", "sink:in")
    await_decibels(probe, -32)
    assert rig.ctl("mute") is True
    probe.await_level(0)


def test_the_pedals_work_with_no_supervisor(luma, probe):
    rig = launch_rig(luma, RIG, "--no-spare")
    kill_supervisor(rig)
    press(probe, 80)
    probe.await_level(0)
    press(probe, 80)
    probe.await_gain(1)
    probe.send_midi([0xB0, 7, 0])
    probe.await_level(0)
    probe.send_midi([0xB0, 7, 64])
    await_decibels(probe, -11.81)

    rig = launch_rig(luma, None, "--no-spare")
    assert rig_status(rig)["rig"] == {"name": "gig", "volume": -11.81, "mute": False}
    press(probe, 80)
    await_rig(rig, rig={"name": "gig", "volume": -11.81, "mute": True})


def test_a_panic_pedal_reaches_plugins_that_it_is_not_wired_to(luma, probe):
    rig = launch_rig(
        luma,
        """
        wires = [["source:midi", "a:midi-control"], ["echo:out1", "sink:midi"]]
        midi = [{ action = "panic", cc = 80 }]
        plugins.a.uri = "urn:luma-test:amp"
        plugins.echo.uri = "urn:luma-test:echo"
        """,
        "--no-spare",
    )
    rig.member("echo").ctl("set", "strike", 1)
    wait_for(probe.midi, "the note")
    since = press(probe, 80)
    wait_for(lambda: any(data[:2] == b"\x83\x3c" for _, data in probe.midi(since=since)), "its end")


def test_a_tuner_after_the_last_plugin_does_not_defeat_the_mute(luma, probe):
    text = RIG.replace('["b:out", "sink:in"]', '["a:out", "sink:in"]')
    rig = launch_rig(luma, text, "--no-spare")
    rig.ctl("volume", -12)
    await_decibels(probe, -12)
    rig.ctl("mute")
    probe.await_level(0)
