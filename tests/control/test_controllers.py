"""Encoders, 14-bit controllers, and feedback to LEDs and motor faders."""

import os
import signal

import pytest

from harness import wait_for
from harness.gig import launch_rig
from harness.keyboard import bend, cc, on
from harness.puppet import GAIN
from harness.sandbox import CommandError

AMP = "urn:luma-test:amp"
DESK = f"""
control_from = ["source:midi"]
feedback_to = ["midi:sink*:midi"]
[plugins.amp]
uri = "{AMP}"
controls = {{ gain = 0.5 }}
midi = [
    {{ control = "gain", cc = 7, min = 0, max = 1 }},
    {{ control = "gain", cc = 8, channel = 2, min = 0, max = 1, fine = true }},
    {{ control = "gain", cc = 9, min = 0, max = 1, relative = "offset", steps = 10 }},
    {{ control = "host.mix", bend = true, channel = 3 }},
    {{ control = "host.mute", note = 40, toggle = true }},
]
[scenes.loud]
amp.controls = {{ gain = 1 }}
amp.mute = true
"""
ECHO_PERIODS = 15
"""Long enough for the DSP to give up waiting for an echo."""


def gain_at(coarse, fine):
    return {cc(7, coarse), cc(8, fine >> 7, 2), cc(40, fine & 127, 2), cc(9, coarse)}


AT_FIRST = gain_at(64, 8192) | {bend(16383, 3), on(40, 0)}


def launch(luma, *options, text=DESK):
    (luma.home / "desk.toml").write_text(text)
    amp = luma.launch("desk.toml", "--no-ui", *options, name="amp")
    amp.await_state("playing")
    return amp


def sent_back(probe, since):
    """PipeWire turns a note on of velocity 0 into a note off."""
    return [on(data[1], 0) if data[0] == 0x80 else data for _, data in probe.midi(0, since)]


def await_feedback(probe, since, expected):
    wait_for(
        lambda: set(sent_back(probe, since)) == expected,
        lambda: f"{expected}, not {sent_back(probe, since)}",
    )


def await_quiet(probe):
    def is_quiet():
        start = probe.position
        probe.advance(2 * ECHO_PERIODS)
        return not sent_back(probe, start)

    wait_for(is_quiet, "the feedback to end")
    return probe.position


def answer_to(probe, *messages):
    start = probe.send_midi(*messages)
    probe.advance(3)
    return sent_back(probe, start)


@pytest.mark.parametrize(
    ("kind", "up", "down"),
    [((), 3, 127), (("twos-complement",), 3, 127), (("offset",), 67, 63), (("sign-bit",), 3, 65)],
)
def test_an_encoder_moves_a_control_from_wherever_it_is(luma, probe, kind, up, down):
    wires = ["midi-control=source:midi"]
    amp = luma.start(AMP, "--no-ui", "--no-spare", "-c", "gain=0.5", wires=wires)
    amp.ctl("map", "gain", "cc", 9, "relative", *kind, "steps", 8, "min", 0, "max", 1)
    probe.send_midi(cc(9, up), cc(9, down))
    amp.await_value("gain", 0.75)
    probe.send_midi(cc(9, up), cc(9, up), cc(9, down))
    amp.await_value("gain", 0.875)
    amp.ctl("set", "gain", 0.25)
    probe.send_midi(cc(9, down))
    amp.await_value("gain", 0.125)


def test_clicks_count_whole_numbers_and_14_bits_outlast_a_crash(luma, probe):
    synth = luma.start("urn:luma-test:synth", "--no-ui", wires=["midi-control=source:midi"])
    synth.ctl("map", "host.keys.transpose", "cc", 20, "relative")
    synth.ctl("map", "host.keys.low", "cc", 21, "relative", "min", "C4", "max", "D4", "steps", 8)
    probe.send_midi(cc(20, 2), cc(20, 126), cc(20, 127), *[cc(21, 1)] * 5)
    synth.await_value("host.keys.transpose", -1)
    synth.await_value("host.keys.low", 61)

    def await_mix(data):
        wait_for(lambda: round(synth.ctl("get", "host.mix") * 16383) == data, f"a mix of {data}")

    synth.ctl("learn", "host.mix", "fine")
    probe.send_midi(cc(35, 0))
    synth.await_output("learned host.mix cc 3 channel 1 fine")
    for messages, data in [
        ([cc(3, 64), cc(35, 5)], 8197),
        ([cc(35, 6), cc(3, 64)], 8198),
        ([cc(3, 65)], 8320),
    ]:
        probe.send_midi(*messages)
        await_mix(data)
    synth.await_spare()
    synth.crash()
    probe.send_midi(cc(35, 1))
    await_mix(8321)

    for words, complaint in {
        ("cc", 40, "fine"): "from 0 to 31",
        ("note", 40, "relative"): "needs a cc",
        ("cc", 4, "relative", "pickup"): "both relative and pickup",
        ("cc", 4, "fine", "toggle"): "both fine and toggle",
        ("cc", 4, "steps", 5): "Add relative",
        ("cc", 4, "relative", "steps", 0): "steps 1 to",
    }.items():
        with pytest.raises(CommandError, match=complaint):
            synth.ctl("map", "host.mix", *words)


def test_feedback_follows_commands_scenes_and_knobs_but_no_fader_gets_its_own_move(luma, probe):
    amp = launch(luma, "--no-spare")
    await_feedback(probe, 0, AT_FIRST)
    start = await_quiet(probe)
    amp.ctl("set", "gain", 0.25)
    await_feedback(probe, start, gain_at(32, 4096))
    assert answer_to(probe, cc(7, 32)) == [] and amp.ctl("get", "gain") == 0.25

    assert set(answer_to(probe, cc(7, 0))) == gain_at(0, 0) - {cc(7, 0)}
    assert set(answer_to(probe, cc(9, 66))) == gain_at(25, 3277)
    assert answer_to(probe, bend(100, 3)) == []
    for state in (127, 0, 127, 0):
        assert answer_to(probe, on(40), on(40, 0)) == [on(40, state)] * bool(state)
    assert answer_to(probe, on(40)) == answer_to(probe, on(40, 0)) == [on(40, 127)]
    assert answer_to(probe, on(40)) == [on(40, 0)]

    start = probe.advance()
    amp.ctl("scene", "loud")
    loud = gain_at(127, 16383) | {on(40, 127)}
    await_feedback(probe, start, loud)
    assert len(sent_back(probe, start)) == len(loud)

    amp.ctl("rig", "save", "saved.toml")
    amp.stop()
    for options, text in ((["--resume"], DESK), ([], (luma.home / "saved.toml").read_text())):
        start = probe.advance()
        amp = launch(luma, "--no-spare", *options, text=text)
        await_feedback(probe, start, loud | {bend(100, 3)})
        amp.stop()


@pytest.mark.parametrize("server", ["jackd", "pipewire"])
def test_feedback_reaches_a_replugged_controller_and_outlasts_any_process(sandbox, server):
    sandbox.jackd.start() if server == "jackd" else sandbox.use_pipewire()
    amp = launch(sandbox)
    for _ in range(2):
        probe = sandbox.probe()
        await_feedback(probe, 0, AT_FIRST)
        amp.await_spare()
        await_quiet(probe)
        probe.close()

    probe = sandbox.probe()
    await_feedback(probe, 0, AT_FIRST)
    start = await_quiet(probe)
    player = amp.await_spare()["dsp"]["pid"]
    amp.process.kill()
    amp.process.wait()
    os.kill(player, signal.SIGKILL)
    await_feedback(probe, start, AT_FIRST)
    start = await_quiet(probe)
    probe.send_midi(on(40))
    await_feedback(probe, start, {on(40, 127)})
    launch(sandbox)


def test_a_controller_that_sends_back_all_it_gets_moves_nothing(luma, probe):
    luma.start("urn:luma-test:echo", "--no-ui", "--no-spare", name="thru")
    text = DESK.replace('["source:midi"]', '["source:midi", "thru:out1"]')
    amp = launch(luma, "--no-spare", text=text.replace('["midi:sink', '["thru:in1", "midi:sink'))
    await_feedback(probe, 0, AT_FIRST)
    start = await_quiet(probe)
    assert amp.ctl("get", "gain") == 0.5 and not amp.status()["mute"]

    for gain in (0.1, 0.2, 0.3, 0.4001):
        amp.ctl("set", "gain", gain)
        probe.advance(1)
    probe.send_midi(on(40), on(40, 0))
    await_quiet(probe)
    assert amp.ctl("get", "gain") == 0.4001 and amp.status()["mute"]
    assert len(sent_back(probe, start)) <= 4 * 4 + 1


def test_the_feedback_port_comes_when_it_is_wanted_and_a_flood_is_paced(luma, probe):
    amp = luma.start(AMP, "--no-ui", "-c", "gain=0")
    for number in range(100):
        amp.ctl("map", "gain", "cc", number, "min", 0, "max", 1)
    amp.await_spare()
    assert not [port for port in probe.ports() if "feedback" in port]
    amp.ctl("connect", "midi-feedback", "sink:midi")
    await_feedback(probe, 0, {cc(number, 0) for number in range(100)})
    positions = [position for position, _ in probe.midi()]
    assert max(map(positions.count, positions)) <= probe.period / 48 + 1


def test_feedback_follows_the_ui(puppet, probe):
    canvas = puppet.start("x11", "--no-spare", "--connect", "midi-feedback=sink:midi")
    canvas.ctl("map", "gain", "cc", 7, "min", 0, "max", 1)
    await_feedback(probe, 0, {cc(7, 64)})
    puppet.do(f"write {GAIN} 0.25")
    await_feedback(probe, 0, {cc(7, 64), cc(7, 32)})


FLOOR = f"""
control_from = ["source:midi", "thru:out1"]
feedback_to = ["sink:midi", "thru:in1"]
midi = [
    {{ scene = "verse", note = 1 }},
    {{ scene = "solo", note = 2 }},
    {{ action = "mute", cc = 3, toggle = true }},
    {{ action = "volume", cc = 4 }},
    {{ action = "volume", cc = 5, relative = "offset" }},
    {{ action = "tap", cc = 6 }},
]
[plugins.amp]
uri = "{AMP}"
[plugins.other]
uri = "{AMP}"
[scenes.verse]
amp.controls = {{ gain = 0.5 }}
[scenes.solo]
amp.controls = {{ gain = 1 }}
"""


@pytest.mark.parametrize("echoes", [False, True])
def test_the_rigs_own_switches_and_fader_get_feedback_once(luma, probe, echoes):
    if echoes:
        luma.start("urn:luma-test:echo", "--no-ui", "--no-spare", name="thru")
    rig = launch_rig(luma, FLOOR, "--no-spare")
    amp = rig.member("amp")
    await_feedback(probe, 0, {on(1, 0), on(2, 0), cc(3, 0), cc(4, 127), cc(5, 127)})
    await_quiet(probe)

    def check(act, *expected):
        start = probe.advance()
        act()
        await_feedback(probe, start, set(expected))
        await_quiet(probe)
        assert sorted(sent_back(probe, start)) == sorted(expected)

    check(lambda: rig.ctl("scene", "verse"), on(1, 127))
    check(lambda: probe.send_midi(cc(3, 127)), cc(3, 127))
    check(lambda: probe.send_midi(cc(4, 90)), cc(5, 90))
    check(lambda: probe.send_midi(cc(5, 60)), cc(4, 86), cc(5, 86))
    check(lambda: rig.ctl("volume", -12), cc(4, 63), cc(5, 63))
    assert rig.ctl("volume") == -12

    start = probe.send_midi(on(2))
    wait_for(lambda: {on(1, 0), on(2, 127)} <= set(sent_back(probe, start)), "the new scene's LED")
    amp.ctl("set", "gain", 0.25)
    start = await_quiet(probe)
    for name in ("amp", "other"):
        rig.member(name).crash()
    await_feedback(probe, start, {on(1, 0), on(2, 127), cc(3, 127), cc(4, 63), cc(5, 63)})
    await_quiet(probe)
    assert amp.ctl("get", "gain") == 0.25 and rig.ctl("volume") == -12
