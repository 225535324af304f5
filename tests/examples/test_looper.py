"""The bundled looper, judged by the sound that reaches another JACK client."""

import base64
import contextlib
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from harness import ramp, wait_for
from harness.sandbox import CommandError
from luma_supervise.common.errors import LumaError
from luma_supervise.lv2.catalog import BUNDLED_PLUGINS
from luma_supervise.supervisor.state.checkpoint_store import Store

LOOPER = "urn:luma-supervise:looper"
WIRES = ["in_l=source:out", "out_l=sink:in", "out_r=sink:in2", "midi=source:midi"]
BIND_1, STOP_ALL, STOP, ACTION = 60, 64, 65, 66
IDLE, RECORD, LOOP, PAUSE = range(4)
FADE = 240


def start(luma, *args):
    return luma.start(LOOPER, "--no-ui", *args, name="looper", wires=WIRES)


@pytest.fixture
def looper(luma, probe):
    return start(luma, "--no-spare")


def strike(probe, note, frame=0):
    """Returns the frame at which the looper hears it."""
    return probe.send_midi((frame, [0x90, note, 127]), (frame, [0x80, note, 0])) + frame


def record(probe, periods):
    """Loop the source for at least so long. Returns the first frame, and the one past the last."""
    first = strike(probe, ACTION, 37)
    probe.advance(periods)
    return first, strike(probe, ACTION, 301)


def record_level(probe, level):
    probe.play("constant", level)
    probe.advance()
    record(probe, 4)
    probe.play("constant", 0)


def hear_until(probe, start, end):
    wait_for(lambda: probe.position >= end, "JACK to run")
    return probe.audio(start, end)


def await_near(probe, level):
    wait_for(lambda: np.allclose(probe.listen()[1], level, rtol=0, atol=1e-6), f"{level}")


def states(looper):
    monitors = looper.ctl("monitors")
    return [monitors[f"state_{number}"] for number in (1, 2, 3, 4)]


def await_states(looper, *expected):
    wait_for(lambda: states(looper) == list(expected), lambda: f"{expected}: {states(looper)}")


def await_checkpoint(luma, looper, key):
    def is_saved():
        folder = next(luma.state.glob("checkpoints/*/run-*"), None)
        with contextlib.suppress(LumaError):
            if folder and (found := Store(folder).read()[0]):
                uris = Store(folder).read_urids()
                return f"{LOOPER}#{key}" in [
                    uris[urid - 1] for urid in found[0].snapshot.state.keys
                ]
        return False

    wait_for(is_saved, f"a checkpoint with {key}")
    looper.await_spare()


def write_state(folder, rate, audio):
    if isinstance(audio, np.ndarray):
        text = base64.b64encode(np.repeat(audio, 2).astype("<f4").tobytes()).decode()
        audio = f'"{text}"^^<http://www.w3.org/2001/XMLSchema#base64Binary>'
    (folder / "state.ttl").write_text(
        f"""<> a <http://lv2plug.in/ns/ext/presets#Preset> ;
        <http://lv2plug.in/ns/lv2core#appliesTo> <{LOOPER}> ;
        <http://lv2plug.in/ns/ext/state#state> [
            <{LOOPER}#sampleRate> {rate} ; <{LOOPER}#bound> 99 ; <{LOOPER}#audio2> {audio} ] ."""
    )
    return folder


def assert_loops_the_ramp(probe, first, last):
    length = last - first
    heard = hear_until(probe, first, last + 3 * length)
    played = ramp(first, last + 3 * length)
    assert np.array_equal(heard[:length], played[:length])
    passes = (heard - played)[length:].reshape(3, length)
    assert np.array_equal(passes[0, FADE:-FADE], played[FADE : length - FADE])
    assert np.array_equal(passes[1:, :-FADE], [played[: length - FADE]] * 2)


def test_a_loop_is_exactly_what_lay_between_two_notes(looper, probe):
    assert_loops_the_ramp(probe, *record(probe, 10))
    assert not probe.listen(channel=1)[1].any()


def test_a_pause_holds_the_place(looper, probe):
    first, last = record(probe, 10)
    paused = strike(probe, ACTION, 11)
    await_states(looper, PAUSE, IDLE, IDLE, IDLE)
    probe.await_gain(1)
    resumed = strike(probe, ACTION, 99)
    length = last - first
    span = resumed + FADE, resumed + FADE + length
    places = (np.arange(*span) - resumed + paused - last) % length
    heard = hear_until(probe, *span) - ramp(*span)
    clear = places < length - FADE
    assert np.array_equal(heard[clear], ramp(first, last)[places[clear]])


def test_nothing_clicks(looper, probe):
    """A cut through a 31 Hz sine would be a step of up to 500 times its own."""
    probe.play("sine", 31)
    since = probe.advance()
    for periods in (5, 6, 7):
        first, last = record(probe, periods)
        hear_until(probe, last, last + 2 * (last - first))
        strike(probe, ACTION)
        probe.advance()
        probe.send_midi(*((frame, [0x90, ACTION, 1]) for frame in (0, 100, 150)))
        probe.advance()
        looper.ctl("set", "level", -periods)
        probe.advance()
        # Record over the loop while it is still fading out.
        probe.send_midi([0x90, STOP, 1], [0x90, ACTION, 1], (500, [0x90, STOP, 1]))
    heard = hear_until(probe, since, probe.advance())
    assert np.abs(heard).max() > 0.5
    assert np.abs(np.diff(heard)).max() < 0.015


def test_four_channels_by_trigger_ports(looper, probe):
    for number in (1, 2, 3, 4):
        probe.play("constant", 2.0**-number)
        looper.ctl("set", f"bind_{number}", 1)
        looper.await_value("bound", number)
        probe.advance()
        for state in (RECORD, LOOP):
            looper.ctl("set", "action", 1)
            looper.await_value(f"state_{number}", state)
            probe.advance(3)
    probe.play("constant", 0)
    await_near(probe, 15 / 16)

    strike(probe, BIND_1 + 1)
    looper.ctl("set", "stop", 1)
    await_states(looper, LOOP, IDLE, LOOP, LOOP)
    await_near(probe, 11 / 16)
    looper.ctl("set", "level", -20)
    await_near(probe, 1.1 / 16)
    looper.ctl("set", "stop_all", 1)
    await_states(looper, IDLE, IDLE, IDLE, IDLE)
    probe.await_level(0)


def test_loops_survive_kills_and_a_held_switch_is_no_new_press(luma, probe):
    looper = start(luma, "--checkpoint-interval", 3600)
    record_level(probe, 0.25)
    strike(probe, BIND_1 + 2)
    record_level(probe, 0.125)
    probe.send_midi([0x90, ACTION, 127])
    await_checkpoint(luma, looper, "pausedAt3")
    for number in (signal.SIGKILL, signal.SIGSEGV):
        looper.await_spare()
        looper.crash(number)
        await_near(probe, 0.25)
        assert (states(looper), looper.ctl("get", "bound")) == ([LOOP, IDLE, PAUSE, IDLE], 3)
    strike(probe, ACTION)
    await_near(probe, 0.375)


def test_a_spare_that_has_rehearsed_many_times_still_knows_a_takeover(sandbox):
    sandbox.jackd.start(period=8192)
    probe = sandbox.probe()
    looper = start(sandbox)
    probe.send_midi([0x90, BIND_1 + 1, 127], [0x90, ACTION, 127], (4000, [0x90, STOP, 127]))
    probe.send_midi([0x80, STOP, 0])
    for level in (-1, -2, -3, -4, -5):
        last = looper.await_spare()["checkpoint"]
        looper.ctl("set", "level", level)
        looper.await_status(lambda status, last=last: status["checkpoint"] != last)
    looper.await_spare()
    looper.crash()
    probe.advance()
    assert states(looper) == [IDLE] * 4


def test_a_loop_plays_on_in_time_after_a_kill(luma, probe):
    looper = start(luma)
    first, last = record(probe, 100)
    probe.play("constant", 0)
    loop, length = ramp(first, last), last - first
    await_checkpoint(luma, looper, "startedAt1")

    def phase():
        start = probe.advance()
        heard = hear_until(probe, start, start + 1024)
        for place in np.flatnonzero(loop[:-1024] == heard[0]):
            if np.array_equal(heard, loop[place : place + 1024]):
                return start - place
        return None

    def shift_by_a_kill(attempt):
        last = looper.await_spare()["checkpoint"]["time"]
        strike(probe, BIND_1 + attempt)
        looper.await_status(lambda status: status["checkpoint"]["time"] != last)
        looper.await_spare()
        before = wait_for(phase)
        looper.crash(signal.SIGSEGV)
        return abs((wait_for(phase) - before + length / 2) % length - length / 2)

    # It keeps to the system's clock, so a stall of JACK since the checkpoint spoils an attempt.
    assert any(shift_by_a_kill(attempt) < 1200 for attempt in (1, 2, 3, 1, 2, 3))


def test_playing_does_not_change_the_state_and_the_state_holds_the_loop(luma, looper, probe):
    first, last = record(probe, 10)
    await_states(looper, LOOP, IDLE, IDLE, IDLE)

    def save():
        probe.advance(3)
        return (Path(looper.ctl("save", luma.home / "saved")) / "state.ttl").read_text()

    # A stall of the server does move the loop against the clock, so allow for a few.
    assert any(save() == save() for _ in range(5))
    text = re.search(r'#audio1> "+([^"]+)"', save())[1]
    frames = np.frombuffer(base64.b64decode(text.replace("\\n", "")), "<f4").reshape(-1, 2)
    assert np.array_equal(frames[:-FADE, 0], ramp(first, last - FADE))


def test_a_loop_keeps_its_pitch_and_length_at_another_sample_rate(luma, probe, tmp_path):
    probe.play("constant", 0)
    sine = np.sin(np.arange(4410) * 2 * np.pi * 500 / 44100)
    looper = start(luma, "--no-spare", "--preset", write_state(tmp_path, 44100, sine))
    await_states(looper, IDLE, LOOP, IDLE, IDLE)
    since = probe.advance()
    spectrum = np.abs(np.fft.rfft(hear_until(probe, since, since + 9600))) / 4800
    assert spectrum[500 // 5] == pytest.approx(1, abs=1e-3)
    assert np.delete(spectrum, 500 // 5).max() < 1e-4


def test_wild_values_in_a_state_are_not_played(looper, probe, tmp_path):
    probe.play("constant", 0)
    wild = np.resize([np.nan, np.inf, 1e30, 0.5], 4000)
    looper.ctl("preset", write_state(tmp_path, 48000, wild))
    await_states(looper, IDLE, LOOP, IDLE, IDLE)
    probe.advance()
    assert set(probe.listen()[1]) == {0, 0.5}
    assert looper.ctl("get", "bound") == 4


def test_an_impossible_state_is_refused_and_the_loop_plays_on(looper, probe, tmp_path):
    record_level(probe, 0.25)
    for rate, audio in [
        (0, np.ones(4000)),
        (48000, np.ones(3)),
        (1000, np.ones(61000)),
        (48000, f'"{"x" * 7999}"'),
    ]:
        with pytest.raises(CommandError, match="a bad type"):
            looper.ctl("preset", write_state(tmp_path, rate, audio))
    await_near(probe, 0.25)


def test_it_runs_in_jalv_where_a_trigger_stays_up(luma, probe):
    jalv, _ = luma.spawn(
        ["jalv", "-n", "looper", LOOPER],
        env={"LV2_PATH": str(BUNDLED_PLUGINS)},
        stdin=subprocess.PIPE,
        text=True,
    )
    wait_for(lambda: probe.try_connect("source:out", "looper:in_l"))
    probe.connect("source:midi", "looper:midi")
    probe.connect("looper:out_l", "sink:in")
    probe.await_gain(1)
    assert_loops_the_ramp(probe, *record(probe, 10))
    with jalv.stdin:
        print("set action 1", file=jalv.stdin, flush=True)
        probe.await_gain(1)
        played, heard = probe.listen(10)
        assert np.array_equal(heard, played)
        jalv.terminate()
