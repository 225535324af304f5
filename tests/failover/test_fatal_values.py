"""A plugin that crashes at some value of a control does not take its spare along."""

import json
import signal

import pytest

from harness import wait_for

FRAGILE = "urn:luma-test:fragile"
RIG = """
wires = [["source:out", "fx:in"], ["fx:out", "sink:in"]]
control_from = ["source:midi"]
plugins.fx = { uri = "urn:luma-test:fragile", midi = [{ control = "knob", cc = 1 }] }
scenes.bad = { fx.controls = { knob = 0.5, gain = 2 } }
scenes.bad_if_loud = { fx.controls = { knob = 0.95, gain = 2 } }
"""


def start(luma, *options):
    (luma.home / "gig.toml").write_text(RIG)
    fx = luma.launch("gig.toml", *options, name="fx")
    fx.await_state("playing") if options else fx.await_spare()
    return fx


@pytest.mark.parametrize(
    ("turn", "shown"),
    [
        (lambda fx, probe: fx.ctl("set", "knob", 0.5), "0.5"),
        (lambda fx, probe: probe.send_midi([0xB0, 1, 64]), "0.503937"),
    ],
    ids=["set", "midi"],
)
def test_the_value_is_undone_and_named_and_no_period_is_lost(luma, probe, turn, shown):
    fx = start(luma)
    fx.ctl("set", "knob", 0.25)
    spare, begin = fx.pid("spare"), probe.advance(30)
    turn(fx, probe)
    fx.await_output(f"knob = {shown} crashes the plugin, so it is back at 0.25")
    status = fx.await_spare()
    assert (status["dsp"], status["controls"]["knob"]) == ({"pid": spare, "restarts": 1}, 0.25)
    assert probe.lost_periods(begin, probe.advance()) == 0
    (report,) = wait_for(lambda: list(luma.state.glob("crashes/*/checkpoint/checkpoint-*.json")))
    assert json.loads(report.read_text())["tone"]["controls"]["knob"] > 0.4


@pytest.mark.parametrize("options", [[], ["--no-spare"], ["--mirror"]])
def test_the_harmless_part_of_a_scene_applies(luma, probe, options):
    fx = start(luma, *options)
    if "--mirror" in options:
        fx.await_status(lambda status: status["mirror"]["ready"])
    fx.ctl("scene", "bad")
    fx.await_output("knob = 0.5 crashes the plugin")
    probe.await_gain(2)
    assert fx.await_state("playing")["dsp"]["restarts"] == 1 and fx.ctl("get", "knob") == 0


def test_a_crash_of_another_cause_loses_no_setting(luma, probe):
    amp = luma.start("urn:luma-test:fragile", "--no-spare", wires=["in=source:out", "out=sink:in"])
    probe.advance(20)
    amp.ctl("set", "fuse", 1)
    steps = (step / 1000 for step in range(1, 4000))
    wait_for(lambda: amp.ctl("set", "gain", next(steps)) and amp.status()["dsp"]["restarts"])
    amp.ctl("set", "gain", 2)
    probe.await_gain(2)
    assert "crashes the plugin" not in amp.output


def test_a_knob_that_is_swept_through_the_bad_range_crashes_it_once(luma, probe):
    fx = start(luma)
    begin = probe.advance()
    for position in [*range(100), *range(100, 20, -1)]:
        probe.send_midi([0xB0, 1, position])
    wait_for(lambda: round(fx.ctl("get", "knob") * 127) == 21, "the knob's last value")
    assert fx.await_spare()["dsp"]["restarts"] == 1
    assert probe.lost_periods(begin, probe.advance()) == 0
    fx.ctl("set", "knob", 0.8)
    fx.await_value("knob", 0.8)


def test_a_value_that_passes_its_trial_and_crashes_again_is_refused(luma, probe):
    fx = start(luma)
    probe.play("constant", 0.75)
    probe.await_level(0.75)
    fx.ctl("set", "knob", 0.95)
    fx.await_output("knob = 0.95 crashes the plugin")
    restarts = fx.await_spare()["dsp"]["restarts"]
    fx.ctl("set", "knob", 1)
    fx.await_output("knob = 1 would crash the plugin")
    assert restarts == 2 == fx.status()["dsp"]["restarts"] and probe.hears_level(0.75)

    probe.play("constant", 0.5)
    fx.ctl("restart")
    fx.ctl("set", "knob", 1)
    fx.await_value("knob", 1)


def test_of_two_values_that_pass_their_trial_the_one_at_fault_is_found(luma, probe):
    fx = start(luma)
    probe.play("constant", 0.75)
    probe.await_level(0.75)
    fx.ctl("scene", "bad_if_loud")
    fx.await_output("knob = 0.95 crashes the plugin")
    probe.await_level(1.5)
    assert fx.await_spare()["dsp"]["restarts"] == 3 and "gain = 2" not in fx.output


def test_a_value_on_trial_never_overrides_a_newer_one(luma, probe):
    fx = start(luma)
    fx.ctl("set", "knob", 0.5)
    fx.await_output("knob = 0.5 crashes the plugin")
    fx.await_spare()
    fx.ctl("set", "knob", 0.8)
    probe.advance(2)
    fx.ctl("set", "knob", 0)
    fx.await_value("knob", 0)
    probe.advance(300)
    assert fx.ctl("get", "knob") == 0


def test_a_signal_from_outside_puts_nothing_back(luma, probe):
    fx = start(luma)
    dsp = fx.pid("dsp")
    fx.ctl("set", "gain", 2)
    probe.await_gain(2)
    begin = probe.position
    assert fx.kill("dsp", signal.SIGSEGV) == dsp
    fx.await_restarts(1)
    assert probe.lost_periods(begin, probe.advance(), 2) == 0
