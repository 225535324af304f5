"""MIDI control, bypass, mute, mix, panic and gapless presets."""

import signal

import numpy as np
import pytest

from harness import ramp, wait_for
from harness.sandbox import CommandError

THROUGH = ["in=source:out", "out=sink:in"]
CONTROL = "midi-control=source:midi2"
FADE_FRAMES = 480


@pytest.fixture
def pedal(amp, probe):
    """Sends to the amplifier's control port, and returns once that period has played."""
    amp.ctl("connect", *CONTROL.split("="))

    def send(*messages):
        start = probe.send_midi(*messages, port=1)
        probe.advance()
        return start

    return send


def largest_step(samples):
    return np.abs(np.diff(samples)).max()


def test_a_controller_takes_effect_in_the_cycle_in_which_it_arrives(amp, probe, pedal):
    amp.ctl("map", "gain", "cc", 7, "min", 0, "max", 2)
    start = pedal((300, bytes([0xB4, 7, 127])))
    assert probe.lost_periods(start - probe.period, start, 0.5) == 0
    assert probe.lost_periods(start, start + probe.period, 2) == 0


def test_channel_note_bend_and_toggle(amp, pedal):
    amp.ctl("map", "gain", "bend", "channel", 2)
    amp.ctl("map", "gain", "note", 60, "min", 3, "max", 1)
    amp.ctl("map", "host.mute", "cc", 80, "toggle")
    for message, gain in [
        ([0xE0, 0, 0], 0.5),
        ([0xE1, 0, 64], 2),
        ([0xE1, 127, 127], 4),
        ([0x90, 60, 9], 1),
        ([0x90, 60, 0], 3),
    ]:
        pedal(message)
        assert amp.ctl("get", "gain") == gain
    for muted in (True, False):
        pedal([0xB0, 80, 127], [0xB0, 80, 0])
        assert amp.status()["mute"] is muted


def test_pickup_waits_for_the_knob(amp, pedal):
    amp.ctl("map", "gain", "cc", 1, "max", 1.27, "pickup")
    for position, gain in [(100, 0.5), (70, 0.5), (30, 0.3), (90, 0.9)]:
        pedal([0xB0, 1, position])
        assert amp.ctl("get", "gain") == pytest.approx(gain)
    amp.ctl("set", "gain", 0.1)
    pedal([0xB0, 1, 91])
    assert amp.ctl("get", "gain") == 0.1


def test_what_is_learned_is_kept_through_a_crash_and_resume(luma, amp, probe, pedal):
    amp.ctl("learn", "gain", "max", 2)
    pedal([0x80, 5, 0], [0xB2, 21, 5])
    assert wait_for(lambda: amp.ctl("mappings")) == [
        {"control": "gain", "cc": 21, "channel": 3, "max": "2"}
    ]
    amp.ctl("mix", "50%")
    amp.crash(signal.SIGSEGV)
    pedal([0xB2, 21, 127])
    probe.await_gain(1.5)
    amp.stop()

    amp = luma.start("urn:luma-test:amp", "--resume", name="amp")
    pedal([0xB2, 21, 0])
    probe.await_gain(0.5)
    assert (amp.ctl("unmap", "gain"), amp.ctl("mappings")) == (1, [])


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        (["gain"], "exactly one"),
        (["gain", "cc", 128], "0 to 127"),
        (["gain", "cc", 1, "max", 9], "0 to 4"),
        (["gain", "cc", 1, "togle"], "Did you mean toggle"),
        (["peak", "cc", 1], "not a control input"),
    ],
)
def test_bad_mappings(amp, words, phrase):
    with pytest.raises(CommandError, match=phrase):
        amp.ctl("map", *words)


def test_program_changes_select_presets(amp, probe, pedal):
    amp.ctl("programs", "Très Loud", "Quiet")
    for program, gain in [(1, 0.25), (99, 0.25), (0, 2)]:
        pedal([0xC0, program])
        probe.await_gain(gain)


def test_bypass_mute_and_mix_never_click(amp, probe):
    probe.play("constant", 1)
    probe.await_level(0.5)
    start = probe.advance()
    for words, level in [
        (["bypass"], 1),
        (["mute", "on"], 0),
        (["mute", "off"], 1),
        (["bypass", "off"], 0.5),
        (["mix", "0,5"], 0.75),
    ]:
        amp.ctl(*words)
        probe.await_level(level)
    assert largest_step(probe.audio(start, probe.advance())) <= 1.01 / FADE_FRAMES


def test_bypass_keeps_the_plugins_latency(luma, probe):
    delay = luma.start("urn:luma-test:delay", "-c", "frames=3000", wires=THROUGH)
    delay.ctl("bypass", "on")
    start, end = probe.advance(10), probe.advance(4)
    assert np.array_equal(probe.audio(start, end), ramp(start - 3000, end - 3000))
    # The plugin inverts, so an even mix cancels only if the two are exactly in line.
    delay.ctl("bypass", "off")
    delay.ctl("mix", 0.5)
    probe.await_level(0)


def test_bypass_uses_the_plugins_own_port(luma, probe):
    fixed = luma.start("urn:luma-test:fixed", wires=THROUGH)
    assert probe.hears_gain(2)
    fixed.ctl("bypass", "on")
    probe.await_gain(0.25)
    fixed.await_spare()
    assert fixed.crash()["controls"]["enabled"] == 1 and probe.hears_gain(0.25)
    fixed.ctl("bypass", "off")
    probe.await_gain(2)


@pytest.mark.parametrize("command", ["bypass", "mute", "panic"])
def test_no_note_is_left_stuck_downstream(luma, probe, command):
    echo = luma.start("urn:luma-test:echo", wires=["in2=source:midi", "out2=sink:midi"])
    probe.send_midi([0x90, 60, 100])
    start = probe.advance()
    echo.ctl(command)
    wait_for(lambda: b"\x80\x3c\x00" in [body for _, body in probe.midi(since=start)])


def test_panic_ends_held_and_sustained_notes(luma, probe):
    synth = luma.start("urn:luma-test:synth", wires=["midi=source:midi", "out=sink:in"])
    probe.send_midi([0xB0, 64, 127], [0x90, 60, 100], [0x90, 64, 100], [0x80, 64, 0])
    probe.await_level(124 / 1024)
    synth.ctl("panic")
    probe.await_level(0)


def test_a_footswitch_can_panic(luma, probe):
    synth = luma.start("urn:luma-test:synth", wires=["midi=source:midi", "out=sink:in", CONTROL])
    synth.ctl("map", "host.panic", "cc", 80)
    probe.send_midi([0x90, 64, 100])
    probe.await_level(64 / 1024)
    probe.send_midi([0xB0, 80, 127], port=1)
    probe.await_level(0)


@pytest.mark.parametrize(("command", "gain"), [("bypass", 1), ("mute", 0)])
def test_bypass_and_mute_are_resumed(luma, amp, probe, command, gain):
    amp.ctl(command, "on")
    amp.stop()
    amp = luma.start("urn:luma-test:amp", "--resume", name="amp")
    probe.await_gain(gain)
    amp.ctl(command, "off")
    probe.await_gain(0.5)


def test_a_slow_preset_is_crossfaded_in_with_no_gap(luma, probe):
    keeper = luma.start("urn:luma-test:keeper", wires=["out=sink:in"])
    keeper.await_spare()
    start = probe.advance()
    keeper.ctl("preset", "Slow")
    heard = probe.audio(start, probe.advance())
    assert (heard[0], heard[-1]) == (0.125, 0.75) and heard.min() >= 0.125
    assert largest_step(heard) <= 0.63 / FADE_FRAMES
    assert keeper.await_spare()["jack"]["client"] == "fx"


def test_the_old_sound_can_ring_out(luma, probe):
    keeper = luma.start("urn:luma-test:keeper", "--tail", 1, wires=["out=sink:in"])
    start = probe.advance()
    keeper.ctl("preset", "Half")
    keeper.await_status(lambda status: status["jack"]["client"] == "fx")
    heard = probe.audio(start, probe.advance())
    assert heard[-1] == 0.5 and largest_step(heard) <= 0.51 / FADE_FRAMES
    assert np.count_nonzero(heard == 0.625) == pytest.approx(48000, abs=2 * probe.period)
