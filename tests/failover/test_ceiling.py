"""Audio far above full scale does not go out."""

import numpy as np
import pytest

from harness import wait_for

AMP = "urn:luma-test:amp"
THROUGH = ["in=source:out", "out=sink:in"]


def problems(running):
    return [problem["kind"] for problem in running.status()["problems"]]


def test_a_blow_up_is_not_heard_and_the_instance_is_replaced_each_time(amp, probe):
    for count in (1, 2):
        start = probe.advance()
        amp.ctl("set", "fault", "blow-up")
        status = amp.await_restarts(count)
        assert status["last_recovery"]["cause"] == "stayed above the ceiling in run()"
        probe.await_gain(0.5)
        assert np.abs(probe.audio(start, probe.position)).max() <= 10 ** (30 / 20) * 2, (
            "but for the fade from it"
        )
        amp.await_spare()
    assert status["silenced_blocks"] > 0 and "above the ceiling, which was silenced" in amp.output


def test_a_plugin_that_is_set_loud_is_replaced_once_and_plays_when_turned_down(amp, probe):
    probe.play("constant", 31)
    amp.ctl("set", "gain", 1)
    probe.await_level(31)
    amp.ctl("set", "gain", 2)
    amp.await_restarts(1)
    amp.await_spare()
    start = probe.advance()
    assert not probe.audio(start, probe.advance(150)).any()
    assert amp.status()["dsp"]["restarts"] == 1 and "too-loud" in problems(amp)

    amp.ctl("set", "gain", 0.5)
    probe.await_level(15.5)
    wait_for(lambda: "too-loud" not in problems(amp))


def test_a_blow_up_from_upstream_is_not_blamed_on_the_plugin(amp, probe):
    probe.play("constant", 1e20)
    start = probe.advance()
    assert not probe.audio(start, probe.advance(70)).any()
    assert (amp.status()["dsp"]["restarts"], amp.status()["silenced_blocks"]) == (0, 0)


@pytest.mark.parametrize(
    ("option", "line", "passes", "stopped"),
    [(["--ceiling", "6 dB"], "", 1.5, 2.5), ([], 'ceiling = "off"', 1e20, "inf")],
)
def test_the_ceiling_can_be_set(luma, probe, option, line, passes, stopped):
    wires = 'wires = [["source:out", "fx:in"], ["fx:out", "sink:in"]]'
    (luma.home / "rig.toml").write_text(f'{wires}\n[plugins.fx]\nuri = "{AMP}"\n{line}')
    luma.launch("rig.toml", *option, name="fx").await_state("playing")
    probe.play("constant", passes)
    probe.await_level(passes)
    probe.play("constant", stopped)
    probe.await_level(0)


def test_cv_and_control_signals_on_audio_ports_pass(luma, probe):
    luma.start("urn:luma-test:echo", name="cv", wires=["cv_in=source:out", "cv_out=sink:in"])
    probe.play("constant", 1e9)
    probe.await_level(1e9)
    probe.play("sine", 440)
    tracker = luma.start(
        "http://plugin.org.uk/swh-plugins/freqTracker", wires=["input=source:out", "freq=sink:in2"]
    )
    wait_for(lambda: probe.listen(channel=1)[1].min() > 200)  # It reports half the frequency.
    assert tracker.status()["silenced_blocks"] == 0
