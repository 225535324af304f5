"""The rig's own clock, as plugins are told of it."""

import signal
import time

import numpy as np
import pytest

from harness import wait_for
from harness.gig import (
    ClockMaster,
    Events,
    await_rig,
    kill_supervisor,
    launch_rig,
    press,
    rig_status,
)
from harness.sandbox import CommandError

RATE = 48000
START, CONTINUE, STOP, POSITION = 0xFA, 0xFB, 0xFC, 0xF2
BEATS = """
wires = [["a:out", "sink:in"], ["b:out", "sink:in2"]]
control_from = ["master:out"]
midi = [{ action = "tap", cc = 80 }]
plugins.a.uri = "urn:luma-test:beat"
plugins.b.uri = "urn:luma-test:beat"
scenes.waltz = { tempo = 180, metre = "3/4" }
"""


@pytest.fixture
def master(luma):
    return ClockMaster(luma)


def beats(probe, start, end, channel=0):
    """-1 where the transport stood."""
    return probe.audio(start, end, channel).astype(float) * 1024 - 1


def beat_now(probe):
    end = probe.advance()
    return beats(probe, end - 1, end)[0]


def heard_tempo(probe, periods=8):
    start = probe.advance()
    heard = beats(probe, start, probe.advance(periods))
    return (heard[-1] - heard[0]) / (len(heard) - 1) * 60 * RATE


def await_tempo(probe, bpm, within=0.05):
    wait_for(lambda: abs(heard_tempo(probe) - bpm) < within, lambda: f"not {heard_tempo(probe)}")


def test_a_plugin_gets_the_position_and_the_tempo_port(luma, probe):
    fx = luma.start("urn:luma-test:clock", "--tempo", "96", "--no-spare", wires=["out=sink:in"])
    probe.await_level(96 / 1024)
    fx.await_output("frame 0 speed 1 bar 0 beat 0 of 4/4 bpm 96")
    with Events(fx) as events:
        assert fx.ctl("tempo", "132,5 BPM", "6/8", "stop") == 132.5
        wanted = {"tempo": 132.5, "source": "internal", "metre": "6/8", "rolling": False}
        assert wanted.items() <= events.next("tempo").items()
    probe.await_level(132.5 / 1024)
    fx.await_output("speed 0")
    fx.ctl("tempo", "start")
    fx.await_output("frame 0 speed 1 bar 0 beat 0 of 6/8 bpm 132.5")
    assert fx.output.count("bpm") <= 5

    probe.tempo(80)
    probe.roll(True)
    assert fx.ctl("tempo", "jack") is fx.status()["tempo"] is None
    probe.await_level(80 / 1024)
    for words, fix in [(["stop"], "tempo 120"), ([0], "20 to 999"), (["midi"], "midi-clock")]:
        with pytest.raises(CommandError, match=fix):
            fx.ctl("tempo", *words)


def test_on_pipewire_a_pedal_changes_the_scene_and_its_tempo_outlasts_a_crash(sandbox):
    sandbox.use_pipewire()
    probe = sandbox.probe()
    text = BEATS.replace("master:out", "source:midi").replace('"tap"', '"next"')
    rig = launch_rig(sandbox, "tempo = 150" + text)
    await_tempo(probe, 150)
    rig.member("a").await_spare()
    # PipeWire does not wait for a late client, so a period may be dropped, and a press with it.
    wait_for(lambda: press(probe, 80) and rig_status(rig)["scene"] == "waltz", "the scene")
    await_tempo(probe, 180)
    rig.member("a").crash(signal.SIGSEGV)
    await_tempo(probe, 180)
    assert rig_status(rig)["clock"]["metre"] == "3/4"


def test_the_beat_goes_on_whichever_process_dies(luma, probe, master):
    rig = launch_rig(luma, "tempo = 150" + BEATS)
    a, b = rig.member("a"), rig.member("b")
    a.await_spare()
    start = probe.advance()
    a.crash(signal.SIGSEGV)
    b.await_spare()
    b.crash(signal.SIGKILL)
    a.await_spare()
    pid = a.pid("dsp")
    kill_supervisor(rig)
    probe.advance(10)
    rig = launch_rig(luma, None)
    assert rig_status(rig)["dsp"]["pid"] == pid
    rig.member("a").ctl("restart")
    rig.member("b").await_spare()
    rig.member("b").kill("spare")
    rig.member("b").crash()

    end = probe.advance(40)
    line = beats(probe, start, start + 1) + np.arange(end - start) * 150 / 60 / RATE
    for channel in (0, 1):
        is_on_line = np.abs(beats(probe, start, end, channel) - line) < 1e-4
        assert is_on_line[-4096:].all() and is_on_line.mean() > 0.5


def test_every_plugin_takes_a_new_tempo_in_the_same_cycle(luma, probe, master):
    rig = launch_rig(luma, "tempo = 100" + BEATS, "--no-spare")
    start = probe.advance(40)
    for bpm in range(60, 300, 8):
        rig.ctl("tempo", bpm)
        probe.advance(1)
    end = probe.advance()
    heard = beats(probe, start, end)
    assert np.allclose(heard, beats(probe, start, end, 1), atol=1e-5, rtol=0)
    assert np.diff(heard).min() > 0 and np.diff(heard).max() < 310 / 60 / RATE

    rig.ctl("tempo", "stop")
    probe.await_level(0)
    stood_at = rig_status(rig)["clock"]
    rig.ctl("scene", "waltz")
    assert rig_status(rig)["clock"]["bar"] >= stood_at["bar"]
    rig.ctl("tempo", "continue")
    await_tempo(probe, 180)
    rig.ctl("rig", "save", luma.home / "saved.toml")
    rig.ctl("tempo", 77, "stop")
    rig.stop()

    for options, tempo in [(["--resume"], 77), (["--resume", "--tempo", "66"], 66), ([], 180)]:
        rig = launch_rig(luma, None, "--no-spare", *options, file="saved.toml")
        status = rig_status(rig)
        clock = status["clock"]
        assert (status["tempo"], clock["metre"], clock["rolling"]) == (tempo, "3/4", not options)
        rig.stop()


def test_taps_set_the_tempo_even_with_no_supervisor(luma, probe, master):
    rig = launch_rig(luma, BEATS)
    assert rig.ctl("tap") is None
    before = time.monotonic()
    probe.advance(30)
    assert rig.ctl("tap") == pytest.approx(60 / (time.monotonic() - before), rel=0.3)
    master("tap", 240, 3, 80)
    await_rig(rig, tempo=240)
    kill_supervisor(rig)
    master("tap", 130, 6, 80)
    await_tempo(probe, 130)
    assert rig_status(launch_rig(luma, None))["tempo"] == 130


def test_a_midi_clock_is_followed_through_jitter_stops_and_jumps(luma, probe, master):
    rig = launch_rig(luma, 'tempo = "midi-clock"' + BEATS)
    master("tempo", 140, 1)
    rig.await_status(lambda every: abs(every[0]["tempo"] - 140) < 0.3)
    assert beat_now(probe) == -1
    start = probe.advance()
    master("send", START)
    rig.member("a").await_spare()
    rig.member("b").await_spare()
    rig.member("b").crash(signal.SIGSEGV)
    end = probe.advance(150)
    heard = beats(probe, start, end)
    heard = heard[heard >= 0]
    assert heard[0] == 0 and abs(rig_status(rig)["tempo"] - 140) <= 0.5
    assert heard[-1] == pytest.approx(len(heard) * 140 / 60 / RATE, abs=0.05)

    master("send", STOP)
    probe.await_level(0)
    master("send", POSITION, 0, 1)
    start = probe.advance()
    master("send", CONTINUE)
    heard = beats(probe, start, probe.advance(4))
    assert heard[heard >= 0][0] == 32

    master("tempo", 90, 0)
    await_rig(rig, tempo=90)
    master("tempo", 0, 0)
    await_tempo(probe, 90)
    with pytest.raises(CommandError, match="follows a MIDI clock"):
        rig.ctl("tap")


def test_our_clock_goes_out_on_time_through_a_crash(luma, probe, master):
    rig = launch_rig(luma, 'tempo = 125\nrolling = false\nclock_to = ["sink:midi"]' + BEATS)
    rig.member("a").await_spare()
    since = probe.advance()
    rig.ctl("tempo", "start")
    probe.advance(20)
    rig.member("a").crash(signal.SIGSEGV)
    rig.member("a").await_spare()
    rig.ctl("tempo", "stop")
    probe.advance(10)
    rig.ctl("tempo", "continue")
    wait_for(lambda: bytes([CONTINUE]) in (data for _, data in probe.midi(since=since)))
    probe.advance()

    events = probe.midi(since=since)
    kinds = [data[0] for _, data in events]
    assert [kind for kind in kinds if kind != 0xF8] == [START, STOP, POSITION, CONTINUE]
    started_at = events[kinds.index(START)][0]
    assert beats(probe, started_at - 1, started_at + 1).tolist() == [-1, 0]
    ticks = np.array([at for at, _ in events[kinds.index(START) + 1 : kinds.index(STOP)]])
    lateness = ticks - started_at - np.arange(len(ticks)) * 960
    assert lateness.min() >= 0 and np.median(lateness) == lateness[-1] == 0
    at, (_, low, high) = events[kinds.index(POSITION)]
    assert beats(probe, at, at + 1)[0] == pytest.approx((low + 128 * high) / 4, abs=1e-3)

    rig.ctl("rig", "save", luma.home / "saved.toml")
    assert '"sink:midi"' in (luma.home / "saved.toml").read_text().split("clock_to")[1]
    assert luma.cli("saved.toml", "--check").returncode == 0


def test_the_clock_goes_on_when_the_plugin_that_sends_it_is_removed(luma, probe, master):
    rig = launch_rig(luma, 'tempo = 125\nclock_to = ["sink:midi"]' + BEATS)
    rig.member("b").await_spare()
    rig.ctl("remove", "a")
    since = probe.advance()
    wait_for(lambda: len(list(probe.midi(since=since))) > 24, "a beat of ticks")
    rig.ctl("rig", "save", luma.home / "saved.toml")
    assert '"sink:midi"' in (luma.home / "saved.toml").read_text().split("clock_to")[1]
