"""The rig files in examples/, played as they are."""

import re

import numpy as np
import pytest

from harness import wait_for
from harness.desktop import Desktop
from harness.gig import ClockMaster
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
    foot = ClockMaster(luma)
    drive = luma.launch(BUNDLED_PLUGINS / "guitar.toml", "--no-spare", name="drive")
    members = [drive.member(name) for name in ("drive", "delay", "looper", "reverb")]
    _, delay, looper, _ = members
    for member in members:
        member.await_state("playing")
        probe.connect("source:midi", f"{member.name}:midi-control")
        probe.connect("master:out", f"{member.name}:midi-control")
    probe.play("sine", 220)
    probe.connect("source:out", "drive:lv2_audio_in_1")
    probe.connect(REVERB_OUT, "sink:in")
    probe.connect("delay:lv2_audio_out_1", "sink:in2")
    wait_for(lambda: loudness(probe) > 0.02, "the guitar")

    for controller, scene in [(81, "clean"), (81, "crunch"), (80, "clean")]:
        press(probe, controller)
        drive.await_status(lambda status, scene=scene: status["scene"] == scene)
    probe.send_midi([0xC0, 2])
    drive.await_value("tubedrive", 10)
    for bypass in (True, False):
        press(probe, 83)
        delay.await_status(lambda status, bypass=bypass: status["bypass"] == bypass)
    for controller, quiet, loud in [(7, 0, 127), (86, 127, 127)]:
        probe.send_midi([0xB0, controller, quiet])
        probe.await_level(0)
        probe.send_midi([0xB0, controller, loud])
        wait_for(lambda: loudness(probe) > 0.02, "the guitar again")

    for state in (RECORD, LOOP):
        press(probe, 84)
        looper.await_value("state_1", state)
        probe.advance(20)
    probe.play("constant", 0)
    foot("tap", 150, 3, 82)
    delay.await_value("delaytime", 400)
    wait_for(lambda: np.abs(probe.listen(40, channel=1)[1]).max() < 0.002, "the echoes to die")
    assert loudness(probe) > 0.02
    press(probe, 85)
    wait_for(lambda: loudness(probe) < 0.002, "the loop to stop")

    start = probe.advance()
    probe.play("sine", 1234)
    probe.advance(3)
    probe.play("constant", 0)
    heard = probe.audio(start, probe.advance(90), 1).astype(float)
    likeness = np.fft.irfft(np.abs(np.fft.rfft(heard, 2 * len(heard))) ** 2)
    assert 12000 + np.argmax(likeness[12000:30000]) == pytest.approx(0.4 * 48000, abs=50)
