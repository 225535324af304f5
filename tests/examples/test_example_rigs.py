"""The rig files in examples/, played as they are."""

import re

import numpy as np

from harness import wait_for
from harness.desktop import Desktop
from luma_supervise.lv2.catalog import BUNDLED_PLUGINS

REVERB_OUT = "reverb:lv2_audio_out_1"
RECORD, LOOP = 1, 2


def loudness(probe, periods=30):
    return np.abs(probe.listen(periods)[1]).max()


def press(probe, controller):
    probe.send_midi([0xB0, controller, 127])
    probe.advance()
    probe.send_midi([0xB0, controller, 0])


def test_the_first_run_makes_music_that_its_own_hints_cannot_stop(luma, probe):
    with Desktop(luma) as desktop:
        # With no LV2_PATH, as a new user has it.
        del luma.environment["LV2_PATH"]
        seq = luma.launch(BUNDLED_PLUGINS / "first-run.toml", "--hints", name="seq")
        seq.await_output("kill ")
        desktop.window_of(seq)
        assert probe.wires(REVERB_OUT) == {"system:playback_1"}
        assert not probe.wires("seq:launchpad")
        probe.connect(REVERB_OUT, "sink:in")
        wait_for(lambda: loudness(probe) > 0.05, "music")
        assert loudness(probe, 120) < 1

        pattern = seq.ctl("get", "pattern")
        members = [seq.member(name) for name in ("seq", "synth", "looper", "reverb")]
        hinted = set(map(int, re.findall(r"kill (?:-\w+ )?(\d+)", seq.output)))
        assert hinted & {each.pid("dsp") for each in members}
        for member in members:
            member.await_spare()
            member.crash()
        assert seq.ctl("get", "pattern") == pattern
        wait_for(lambda: loudness(probe) > 0.05, "music again")
        seq.ctl("preset", "Chords")
        seq.await_value("step", 8)
        seq.ctl("set", "play", 0)
        wait_for(lambda: loudness(probe) < 0.001, "silence, with no note stuck")


def test_the_guitar_rig_answers_its_footswitches(luma, probe):
    drive = luma.launch(BUNDLED_PLUGINS / "guitar.toml", "--no-ui", "--no-spare", name="drive")
    members = [drive.member(name) for name in ("drive", "amp", "delay", "looper", "reverb")]
    _, amp, delay, looper, _ = members
    for member in members:
        member.await_state("playing")
        probe.connect("source:midi", f"{member.name}:midi-control")
    probe.play("sine", 220)
    probe.connect("source:out", "drive:in")
    probe.connect(REVERB_OUT, "sink:in")
    wait_for(lambda: loudness(probe) > 0.02, "the guitar")

    for pedal, controller in ((drive, 80), (delay, 81)):
        for bypass in (False, True):
            press(probe, controller)
            pedal.await_status(lambda status, bypass=bypass: status["bypass"] == bypass)
    probe.send_midi([0xC0, 2])
    amp.await_value("Distortion", 60)
    delay.await_status(lambda status: not status["bypass"])

    for state in (RECORD, LOOP):
        press(probe, 82)
        looper.await_value("state_1", state)
        probe.advance(20)
    probe.disconnect("delay:out_l", "looper:in_l")
    probe.disconnect("delay:out_r", "looper:in_r")
    probe.advance(100)
    assert loudness(probe) > 0.02
    press(probe, 83)
    wait_for(lambda: loudness(probe) < 0.001, "the loop to stop")
