"""Splits and layers, judged by what reaches the plugins."""

import os
import signal
import tomllib
from random import Random

import pytest
import tomli_w

from harness import wait_for
from harness.keyboard import SUSTAIN, Instrument, Player, cc, off, on, random_zone
from harness.sandbox import CommandError

ECHO, SYNTH = "urn:luma-test:echo", "urn:luma-test:synth"
KEYS = [36, 48, 59, 60, 61, 72, 120]
SPLIT = f"""
wires = [
    ["source:midi", "bass:in1"], ["bass:out1", "sink:midi"],
    ["source:midi", "lead:in1"], ["lead:out1", "sink:midi2"],
]
[plugins.bass]
uri = "{ECHO}"
keys = {{ low = "C1", high = 59, transpose = -12, channel = 1 }}
[plugins.lead]
uri = "{ECHO}"
keys = {{ low = "C4", send_channel = 3, velocity_low = 10 }}
[scenes.solo]
bass.keys = {{ high = "B2" }}
lead.keys = {{ low = "c3", transpose = "1 oct" }}
[scenes.tacet]
bass.keys = false
[scenes.verse]
bass.keys = true
lead.keys = {{}}
"""


def launch(luma, text, *options, plugins=("bass", "lead")):
    (luma.home / "gig.toml").write_text(text)
    rig = luma.launch("gig.toml", "--no-ui", *options, name="gig")
    for name in plugins:
        rig.member(name).await_status(
            lambda status: (
                status["state"] == "playing" and all(wire["connected"] for wire in status["wires"])
            )
        )
    return rig


def play(probe, *messages, ports=2):
    """What each plugin passed on."""
    start = probe.send_midi(*messages)
    probe.advance(3)
    return [[message for _, message in probe.midi(port, start)] for port in range(ports)]


def await_notes(probe, *notes):
    """The fixture synth's level is the sum of its notes."""
    probe.await_level(sum(notes) / 1024)


def test_a_split_follows_scenes_and_each_note_ends_where_it_began(luma, probe):
    rig = launch(luma, SPLIT, "--no-spare")
    assert play(probe, on(23), on(50), on(50, channel=2), on(60), on(62, 9), cc(SUSTAIN, 127)) == [
        [on(38), cc(SUSTAIN, 127)],
        [on(60, channel=3), cc(SUSTAIN, 127, 3)],
    ]
    rig.ctl("scene", "solo")
    assert play(probe, on(47), on(52), off(50), off(60), off(62)) == [
        [on(35), off(38)],
        [on(64, channel=3), off(60, 3)],
    ]
    rig.ctl("scene", "tacet")
    assert play(probe, on(40), off(47), cc(SUSTAIN, 0), cc(SUSTAIN, 127))[0] == [
        off(35),
        cc(SUSTAIN, 0),
    ]
    rig.ctl("scene", "verse")
    assert play(probe, on(59), off(40), off(52)) == [[cc(SUSTAIN, 127), on(47)], [off(64, 3)]]

    rig.ctl("panic")
    probe.advance()
    assert play(probe, on(30))[0] == [on(18)], "the pedal must not come back after a panic"
    rig.member("bass").ctl("bypass", "on")
    probe.advance()
    assert play(probe, on(31), on(70))[0] == [on(19)]


def test_keys_are_changed_live_and_are_saved_and_resumed(luma, probe):
    rig = launch(luma, SPLIT, "--no-spare")
    bass = rig.member("bass")
    rig.ctl("scene", "solo")
    zone = bass.ctl("keys", "low", "F#1", "transpose=7", "sustain", "off", "channel", "any")
    assert zone == bass.status()["keys"]
    assert [zone[key] for key in ("low", "high", "transpose", "channel")] == [30, 47, 7, 0]
    assert not any(symbol.startswith("host.") for symbol in bass.ctl("controls"))
    for words, complaint in {
        ("low", "C5"): "low \\(C5\\) is above high \\(B2\\)",
        ("low", "H2"): "such as C4",
        ("lwo", "C2"): "Did you mean low",
        ("transpose", "1.5"): "whole number",
        ("channel",): "needs a value",
    }.items():
        with pytest.raises(CommandError, match=complaint):
            bass.ctl("keys", *words)
    rig.ctl("scene", "save", "mine")
    rig.ctl("rig", "save", "saved.toml")
    rig.stop()

    # An edit of the file wins over the checkpoint, and only where it is.
    rig = launch(luma, SPLIT.replace('low = "C1"', 'low = "D1"'), "--no-spare", "--resume")
    assert rig.member("bass").ctl("keys") == zone | {"low": 26}
    rig.stop()

    saved = (luma.home / "saved.toml").read_text()
    table = tomllib.loads(saved)["plugins"]["bass"]
    assert table["keys"] == {"low": "F#1", "high": "B2", "transpose": 7, "sustain": False}
    assert "controls" not in table
    rig = launch(luma, saved, "--no-spare")
    assert play(probe, on(30), cc(SUSTAIN, 127), off(30))[0] == [on(37), off(37)]
    rig.ctl("scene", "verse")
    assert play(probe, on(59))[0] == [cc(SUSTAIN, 127), on(47)]
    rig.ctl("scene", "mine")
    assert rig.member("bass").ctl("keys") == zone


def test_a_held_key_keeps_its_note_through_a_crash_and_the_loss_of_the_supervisor(luma, probe):
    wires = ["midi=source:midi", "out=sink:in"]
    synth = luma.start(SYNTH, "--no-ui", "-c", "host.keys.transpose=12", wires=wires)
    synth.await_spare()
    probe.send_midi(on(40), on(50))
    await_notes(probe, 52, 62)
    synth.ctl("keys", "transpose", -12, "high", "C4")
    synth.crash(signal.SIGSEGV)
    probe.send_midi(on(60), on(61), off(40))
    await_notes(probe, 62, 48)

    player = synth.await_spare()["dsp"]["pid"]
    synth.process.kill()
    synth.process.wait()
    os.kill(player, signal.SIGKILL)
    probe.send_midi(off(50), on(45))
    await_notes(probe, 48, 33)
    synth = luma.start(SYNTH, "--no-ui", "-c", "host.keys.transpose=12", wires=wires)
    synth.ctl("keys", "off")
    synth.ctl("restart")
    await_notes(probe, 48, 33)
    probe.send_midi(off(60), off(45), on(50))
    await_notes(probe)


def test_a_pedal_that_was_lifted_while_nobody_listened_does_not_come_back(luma, probe):
    synth = luma.start(SYNTH, "--no-ui", "--no-spare", wires=["midi=source:midi", "out=sink:in"])
    synth.ctl("keys", "off")
    probe.send_midi(cc(SUSTAIN, 127))
    probe.advance()
    synth.crash()
    synth.ctl("keys", "on")
    probe.send_midi(on(60), off(60), on(70))
    await_notes(probe, 70)


def random_rig(random, uri, wires, **fixed):
    """Returns its text, and each scene's zones."""
    plugins = ("bass", "lead")
    scenes = [{name: random_zone(random, KEYS) | fixed for name in plugins} for _ in range(8)]
    table = {
        "wires": wires,
        "plugins": {name: {"uri": uri} for name in plugins},
        "scenes": {
            f"s{number}": {name: {"keys": zone} for name, zone in zones.items()}
            for number, zones in enumerate(scenes)
        },
    }
    return tomli_w.dumps(table), scenes


def change_scene(rig, probe, player, scenes, random):
    number = random.randrange(len(scenes))
    rig.ctl("scene", f"s{number}")
    player.zones = scenes[number]
    probe.advance(1)


def test_no_note_is_left_sounding_by_random_notes_pedals_and_scenes(luma, probe):
    random = Random(17)
    text, scenes = random_rig(random, ECHO, tomllib.loads(SPLIT)["wires"])
    rig = launch(luma, text, "--no-spare")
    player = Player(random, KEYS, {"bass": {}, "lead": {}})
    instruments = {"bass": Instrument(), "lead": Instrument()}
    struck = 0
    for step in range(1, 61):
        is_rest = step % 20 == 0
        messages = player.let_go() if is_rest else [player.move() for _ in range(8)]
        for name, heard in zip(instruments, play(probe, *messages), strict=True):
            for message in heard:
                instruments[name].hear(message)
                struck += message[0] >> 4 == 9
            assert sorted(instruments[name].notes) == sorted(player.notes_held(name))
            assert not (is_rest and instruments[name].displaced)
        change_scene(rig, probe, player, scenes, random)
    assert struck > 40


def test_no_note_is_left_sounding_when_crashes_are_added(luma, probe):
    random = Random(18)
    wires = [["source:midi", f"{name}:midi"] for name in ("bass", "lead")]
    wires += [["bass:out", "sink:in"], ["lead:out", "sink:in2"]]
    # The fixture synth has one channel.
    text, scenes = random_rig(random, SYNTH, wires, send_channel=1)
    rig = launch(luma, text)
    plugins = [rig.member(name) for name in ("bass", "lead")]
    player = Player(random, KEYS, {})
    held_through_crashes = 0
    for _ in range(8):
        victim = random.choice(plugins)
        before = victim.await_spare()["dsp"]
        for step in range(6):
            change_scene(rig, probe, player, scenes, random)
            probe.send_midi(*(player.move() for _ in range(6)))
            if step == 3:
                os.kill(before["pid"], random.choice([signal.SIGKILL, signal.SIGSEGV]))
                probe.send_midi(*(player.move() for _ in range(6)))
                victim.await_restarts(before["restarts"] + 1)
            probe.advance(1)

        for channel, plugin in enumerate(plugins):
            # The pedal may hold more.
            least = sum(note for _, note in player.notes_held(plugin.name)) / 1024
            held_through_crashes += bool(least and plugin is victim)
            wait_for(lambda: probe.listen(1, channel)[1].min() >= least, "held notes")  # noqa: B023
        probe.send_midi(*player.let_go())
        for channel in range(len(plugins)):
            probe.await_level(0, channel)
    assert held_through_crashes >= 3


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ('keys = { low = "H2" }', "plugins.fx.keys: 'H2' is no note, which low needs. Write a"),
        ('keys = { high = "A9" }', "A9 is out of range: high takes 0 to 127"),
        ('keys = { low = "C4", high = "C3" }', "low (C4) is above high (C3)"),
        ("keys = { velocity_low = 99, velocity_high = 9 }", "is above velocity_high"),
        ("keys = { channel = 0 }", 'a whole number (1 to 16) or "any"'),
        ("keys = { transpose = 200 }", "-127 to 127"),
        ("keys = { transpse = 2 }", "Did you mean transpose?"),
        ("keys = 60", 'keys = { low = "C2", high = "B3" }'),
        ('keys = { low = "C4" }\n[scenes.a]\nfx.keys.high = 9', "scenes.a.fx.keys: low (C4) is"),
        ('[plugins.amp]\nuri = "urn:luma-test:amp"\nkeys = false', "has no MIDI input"),
        ('[plugins.b]\nuri = "urn:luma-test:amp"\n[scenes.a]\nb.keys = {}', "has no MIDI input"),
    ],
)
def test_check_names_what_is_wrong_with_keys(sandbox, line, complaint):
    (sandbox.home / "gig.toml").write_text(f'[plugins.fx]\nuri = "{SYNTH}"\n{line}\n')
    done = sandbox.cli("gig.toml", "--check")
    assert done.returncode == 1 and complaint in done.stderr, done.stderr
