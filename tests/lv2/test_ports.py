"""What LV2 asks of a host, port by port."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from harness import ramp, wait_for
from harness.building import fixture_plugins
from luma_supervise.dsp_worker import _core
from luma_supervise.lv2.support import PLUGIN_FEATURES, PLUGIN_OPTIONS

ECHO = "urn:luma-test:echo"
THROUGH = ["in=source:out", "out=sink:in"]


@pytest.fixture
def echo(luma, probe):
    lanes = [("1", ""), ("2", "2"), ("3", "3")]
    wires = [w for n, m in lanes for w in (f"in{n}=source:midi{m}", f"out{n}=sink:midi{m}")]
    running = luma.start(ECHO, "--no-spare", name="echo", wires=[*wires, "cv_out=sink:in"])
    yield running
    # The fixture counts broken promises: event order, block lengths, denormals, end_run and more.
    assert running.ctl("get", "faults") == 0


def test_midi_is_frame_accurate_on_every_port(echo, probe):
    for port in range(3):
        events = [(frame * 12 + port, bytes([0xB0 + port, 1, frame])) for frame in range(42)]
        start = probe.send_midi(*events, port=port)
        probe.advance()
        assert probe.midi(port, start) == [(start + frame, body) for frame, body in events]
    assert echo.ctl("get", "burst") == 42


def test_a_note_on_of_velocity_zero_becomes_a_note_off(echo, probe):
    start = probe.send_midi([0x95, 60, 0])
    probe.advance()
    assert probe.midi() == [(start, b"\x85\x3c\x00")]


def test_a_full_jack_buffer_passes_whole(echo, probe):
    sysex = b"\xf0" + bytes(number % 128 for number in range(32700)) + b"\xf7"
    start = probe.send_midi((5, sysex))
    crowd = [(number // 8, bytes([0xB0, 2, number % 128])) for number in range(2700)]
    later = probe.send_midi(*crowd)
    probe.advance()
    assert probe.midi() == [(start + 5, sysex), *((later + at, body) for at, body in crowd)]
    assert echo.status()["dropped_events"] == 0


def test_an_event_too_large_for_jack_is_counted_and_the_rest_go_on(echo, probe):
    echo.ctl("set", "huge_midi", 1)
    wait_for(probe.midi)
    probe.advance()
    assert [body for _, body in probe.midi()] == [b"\xf8"]
    assert echo.status()["dropped_events"] == 1


def test_a_hundred_jobs_in_one_cycle_are_all_answered_and_the_trigger_falls_back(echo):
    echo.ctl("set", "jobs", 100)
    echo.await_value("responses", 100)
    assert (echo.ctl("get", "runs_fired"), echo.ctl("get", "jobs")) == (1, 0)


def test_cv_is_tagged_and_has_its_default_until_wired(echo, probe):
    assert probe.metadata("echo:cv_in", "signal-type") == "CV"
    assert probe.metadata("echo:cv_out", "pretty-name") == "Cv Out"
    assert probe.metadata("echo:cv_out", "order") == "7"
    probe.await_level(0.375)
    probe.connect("source:out", "echo:cv_in")
    probe.await_gain(1)
    probe.disconnect("source:out", "echo:cv_in")
    probe.await_level(0.375)


def test_labels_come_back_after_a_crash_and_no_dsp_writes_them(echo, probe):
    echo.crash()
    assert probe.metadata("echo:cv_in", "signal-type") == "CV"
    # A death in the middle of that call would leave jackd's database locked.
    assert b"jack_set_property" not in Path(_core.__file__).read_bytes()


def test_bounds_follow_the_sample_rate_and_defaults_lie_within_them(sandbox):
    sandbox.jackd.start(rate=96000)
    echo = sandbox.start(ECHO, "-c", "cutoff=40 kHz")
    assert (echo.ctl("get", "seen_cutoff"), echo.ctl("get", "too_high")) == (40000, 3)


def test_transport(echo, probe):
    def settled(**expected):
        wait_for(
            lambda: expected.items() <= echo.ctl("monitors").items(), lambda: echo.ctl("monitors")
        )
        probe.advance(4)
        return echo.ctl("get", "positions")

    assert settled(speed=0, bpm=-1) == 1
    probe.tempo(120)
    probe.roll(True)
    rolling = settled(speed=1, bpm=120)
    probe.advance(20)
    assert echo.ctl("get", "positions") == rolling
    probe.tempo(90)
    settled(bpm=90)
    assert echo.ctl("get", "tempo") == 90
    probe.roll(False)
    settled(speed=0)
    probe.locate(48000 * 8)
    settled(frame=48000 * 8, bar=3)
    echo.crash()
    assert settled(frame=48000 * 8, bpm=90) == 1


def test_freewheeling(echo, probe):
    probe.freewheel(True)
    echo.await_value("seen_freewheel", 1)
    probe.freewheel(False)
    echo.await_value("seen_freewheel", 0)


def test_the_period_changes_while_playing(echo, probe):
    probe.connect("source:out", "echo:cv_in")
    pid = echo.pid("dsp")
    for period in (64, 2048, 32, 4096):
        probe.set_period(period)
        echo.await_value("nominal", min(period, 512))
        probe.await_gain(1)
    events = [(frame, b"\xf8") for frame in (0, 511, 512, 3000, 4095)]
    start = probe.send_midi(*events)
    probe.advance()
    assert probe.midi() == [(start + frame, body) for frame, body in events]
    assert (echo.pid("dsp"), echo.status()["jack"]["period"]) == (pid, 4096)


def test_a_fixed_block_length_is_kept_through_period_changes(luma, probe):
    fixed = luma.start("urn:luma-test:fixed", wires=[*THROUGH])
    probe.connect("source:out", "sink:in2")
    for period in (512, 2048, 128, 256):
        probe.set_period(period)
        probe.await_gain(2)
        fixed.await_spare()
    assert fixed.status()["dsp"]["restarts"] == 0
    assert probe.hears_gain(1, channel=1), "the plugin wrote into another client's buffer"


def test_a_replacement_that_cannot_start_is_tried_again_slowly(luma, probe):
    bundle = shutil.copytree(fixture_plugins() / "fixed.lv2", luma.plugins / "fixed.lv2")
    fixed = luma.start("urn:luma-test:fixed", wires=THROUGH)
    fixed.await_spare()
    probe.advance(400)  # Past its probation
    library = (bundle / "fixed.so").rename(bundle / "away")
    probe.set_period(256)
    fixed.await_output("Trying again in 10 s")
    assert fixed.output.count("Trying again") == 2 and fixed.status()["state"] == "failed"
    library.rename(bundle / "fixed.so")
    fixed.ctl("restart")
    probe.await_gain(2)


def test_latency_is_reported_and_followed(luma, probe):
    delay = luma.start("urn:luma-test:delay", name="delay", wires=THROUGH)
    wait_for(lambda: probe.latency("delay:out") == 100)
    delay.ctl("set", "frames", 3000)
    wait_for(lambda: probe.latency("delay:out") == 3000)
    delay.await_spare()
    assert delay.crash()["latency"] == 3000
    wait_for(lambda: probe.latency("delay:out") == 3000)


def test_nan_is_silenced_and_counted(amp, probe):
    start = probe.advance()
    amp.ctl("set", "fault", "nan-once")
    status = amp.await_status(lambda status: status["silenced_blocks"])
    end = probe.advance()
    heard = probe.audio(start, end)
    assert np.all((heard == 0) | (heard == ramp(start, end) / 2))
    assert (probe.lost_periods(start, end, 0.5), status["silenced_blocks"]) == (1, 1)
    assert amp.status()["dsp"]["restarts"] == 0


def test_nan_from_upstream_does_not_reach_the_plugin(amp, probe):
    probe.play("constant", "nan")
    probe.await_level(0)
    assert amp.status()["silenced_blocks"] == 0


def test_a_plugin_with_no_jack_ports(luma):
    doubler = luma.start("http://gareus.org/oss/lv2/controlfilter#linearscale", "-c", "mult=2")
    doubler.ctl("set", "in", 0.25)
    doubler.await_value("out", 0.5)


def test_the_features_that_we_claim_are_those_that_a_plugin_is_given(luma):
    running = luma.start("urn:luma-test:features")
    running.await_output("end of offer")
    offer = re.search(r"features: (.*) options: (.*) end of offer", running.output)
    assert (set(offer[1].split()), set(offer[2].split())) == (PLUGIN_FEATURES, PLUGIN_OPTIONS)
