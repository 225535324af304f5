"""Scenes, the set list, and the pedals that work them."""

import os
import shutil
import signal
import time

import pytest

from harness import wait_for
from harness.building import ROOT, built
from harness.gated import gate
from harness.gig import (
    Events,
    await_on_disk,
    await_rig,
    kill_supervisor,
    launch_rig,
    press,
    rig_status,
)
from harness.probe import ramp
from harness.sandbox import CommandError

TOP = """
wires = [["source:out", "a:in"], ["a:out", "b:in"], ["b:out", "sink:in"]]
control_from = ["source:midi"]
"""
PLUGINS = """
plugins.a.uri = "urn:luma-test:amp"
plugins.b.uri = "urn:luma-test:amp"
scenes.verse = { program = 0, a.controls.gain = 0.5, b.controls.gain = 1 }
scenes.solo = { program = 1, a.controls.gain = 2, b.controls.gain = 0.125 }
scenes.tune = { program = 2, a.controls.gain = 0 }
"""
PEDALS = """
setlist = ["verse", "solo", "verse", "solo"]
midi = [
    { action = "next", cc = 80 }, { action = "previous", cc = 81, channel = 2 },
    { scene = "tune", note = 60 },
]
"""
RIG = TOP + PEDALS + PLUGINS
GATED = """
wires = [["fx:out", "sink:in"]]
plugins.fx.uri = "urn:luma-test:gated"
scenes.half.fx.preset = "Half"
scenes.quarter.fx.preset = "Quarter"
"""


def place(rig):
    status = rig_status(rig)
    return status["scene"], status["setlist"]["place"]


def await_place(rig, scene, number):
    wait_for(lambda: place(rig) == (scene, number), lambda: f"{scene} {number}, not {place(rig)}")


def test_next_and_previous_step_through_the_set_list_and_stop_at_its_ends(luma, probe):
    rig = launch_rig(luma, RIG, "--no-spare")
    assert place(rig) == (None, None)
    with Events(rig.member("b")) as events:
        assert [rig.ctl("scene", "next") for _ in range(5)] == ["verse", "solo"] * 2 + ["solo"]
        assert events.next("scene") == {
            "event": "scene",
            "name": "gig",
            "scene": "verse",
            "place": 1,
        }
    probe.await_gain(0.25)
    rig.ctl("scene", "previous")
    probe.await_gain(0.5)
    assert rig_status(rig)["setlist"]["next"] == "solo" and place(rig) == ("verse", 3)
    assert [row["places"] for row in rig.ctl("scenes")] == [[1, 3], [2, 4], []]
    assert "*   3 verse" in luma.cli("ctl", "gig", "scenes").stdout

    rig.ctl("scene", "tune")
    assert place(rig) == ("tune", 3)
    rig.ctl("scene", "solo")
    assert place(rig) == ("solo", 4)
    rig.ctl("setlist", 1)
    rig.ctl("scene", "previous")
    assert place(rig) == ("verse", 1)
    with pytest.raises(CommandError, match="has 4 places"):
        rig.ctl("setlist", 5)


def test_scenes_that_are_named_like_the_commands_stay_reachable(luma, probe):
    text = TOP + PLUGINS.replace("solo", "next").replace("tune", '"save me"')
    rig = launch_rig(luma, text, "--no-spare")
    for words, expected in [
        (("scene", "next"), ("next", 2)),
        (("scene", "previous"), ("verse", 1)),
        (("scene", "save", "me"), ("save me", 3)),
        (("setlist", "previous"), ("next", 2)),
    ]:
        rig.ctl(*words)
        assert place(rig) == expected


def test_a_plugin_may_be_named_like_a_command_of_the_rig(luma, probe):
    text = TOP.replace("b:", "volume:") + PLUGINS.partition("scenes")[0].replace(".b.", ".volume.")
    rig = launch_rig(luma, text, "--no-spare")
    rig.ctl("volume", "gain", "=", 0.5)
    probe.await_gain(0.5)
    assert (rig.ctl("volume", "get", "gain"), rig.ctl("volume", -6)) == (0.5, -6)


def test_a_pedal_that_every_plugin_and_spare_hears_acts_once(luma, probe):
    rig = launch_rig(luma, RIG)
    for name in "ab":
        rig.member(name).await_spare()
    press(probe, 80)
    await_place(rig, "verse", 1)
    probe.send_midi([0xB0, 80, 127], [0xB0, 80, 127])
    await_place(rig, "verse", 3)
    press(probe, 81, channel=1)
    press(probe, 81, channel=2)
    probe.send_midi([0x90, 60, 1], [0x80, 60, 64])
    await_place(rig, "tune", 2)

    rig.member("a").kill("dsp", signal.SIGSEGV)
    press(probe, 80)
    rig.member("a").await_spare()
    assert place(rig) == ("verse", 3)
    probe.await_gain(0.5)


def test_a_pedal_acts_once_though_a_spare_is_late(luma, probe):
    shim = built([ROOT / "tests/native/late_spare.c"], "late_spare.so", "-shared", "-fPIC")
    luma.environment["LD_PRELOAD"] = str(shim)
    rig = launch_rig(luma, RIG.replace('"solo"]', '"solo"' + ', "verse", "solo"' * 30 + "]"))
    for name in "ab":
        rig.member(name).await_spare()
    cycles = []
    while len(cycles) < 4 or len({cycle % 2 for cycle in cycles}) < 2:
        cycles.append(press(probe, 80) // probe.period)
        probe.advance(3 + len(cycles) % 2)
    probe.send_midi([0x90, 60, 1])
    await_place(rig, "tune", len(cycles))


def test_what_is_learned_is_saved_and_resumed(luma, probe):
    rig = launch_rig(luma, RIG, "--no-spare")
    with Events(rig) as events:
        rig.ctl("learn", "scene", "Solo")
        press(probe, 80, channel=3)
        assert events.next("learned")["mapping"] == "scene solo cc 80 channel 3"
    assert place(rig) == (None, None)
    rig.ctl("map", "volume", "cc", 7, "max", "-6 dB")
    assert rig.ctl("unmap", "previous") == 1
    mappings = rig.ctl("mappings")
    assert [each.get("action") for each in mappings] == [None, None, "volume"]
    rig.stop()

    rig = launch_rig(luma, None, "--no-spare", "--resume")
    rig.ctl("rig", "save", luma.home / "saved.toml")
    rig.stop()
    rig = launch_rig(luma, None, "--no-spare", file="saved.toml")
    assert rig.ctl("mappings") == mappings
    press(probe, 80, channel=3)
    await_place(rig, "solo", 2)


def test_only_the_control_channel_selects_and_banks_count_past_128(luma, probe):
    rig = launch_rig(luma, TOP + "control_channel = 16" + PLUGINS, "--no-spare")
    probe.send_midi([0xBF, 0, 5], [0xCF, 1], [0xC1, 2])
    await_rig(rig, scene="solo")
    probe.advance(10)
    probe.await_gain(0.25)
    rig.stop()

    rig = launch_rig(luma, TOP + PLUGINS.replace("program = 2", "program = 257"), "--no-spare")
    for bank, scene in [([0, 2], "tune"), ([0, 0], "solo"), ([32, 2], "tune")]:
        probe.send_midi([0xB0, *bank], [0xC0, 1])
        await_rig(rig, scene=scene)


def test_a_scene_reaches_every_plugin_in_the_same_cycle(luma, probe):
    # The second plugin waits for a slow one, so that many scenes come between the two runs.
    text = TOP.replace("wires = [", 'wires = [["slow:out", "b:in"], ["a:out", "sink:in2"], ')
    text += 'plugins.slow = { uri = "urn:luma-test:gated", controls = { busy = 0.6, gain = 0 } }'
    rig = launch_rig(luma, text + PLUGINS.replace("0.125", "0.25"), "--no-spare")
    rig.ctl("scene", "verse")
    probe.await_gain(0.5)
    start = probe.advance()
    for number in range(30):
        rig.ctl("scene", ["solo", "verse"][number % 2])
        probe.advance(3)
        time.sleep(number % 5 / 500)  # To come at any point of the cycle
    end = probe.advance()
    periods = (end - start) // probe.period
    for half_switched in (2, 0.125):
        assert probe.lost_periods(start, end, half_switched) == periods
    assert {0.5, 2} <= set(probe.audio(start, end, 1) / ramp(start, end))


@pytest.mark.parametrize("ending", ["stop", "supervisor", "power"])
def test_the_rig_comes_back_to_its_place(luma, probe, ending):
    rig = launch_rig(luma, RIG, "--no-spare")
    rig.ctl("setlist", 3)
    rig.member("a").ctl("set", "gain", 0.25)
    rig.ctl("volume", -6)
    pids = [each["dsp"]["pid"] for each in rig.status()]
    if ending == "stop":
        rig.stop()
    else:
        await_on_disk(luma, place=2, is_settled=True)
        kill_supervisor(rig)
        press(probe, 80)
    if ending == "power":
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        shutil.rmtree(luma.runtime / "luma-supervise")

    rig = launch_rig(luma, None, "--no-spare", "--resume")
    status = rig_status(rig)
    assert place(rig) == ("verse", 3)
    assert (status["controls"]["gain"], status["rig"]["volume"]) == (0.25, -6)
    assert (status["dsp"]["pid"] == pids[0]) == (ending == "supervisor")
    press(probe, 80)
    await_place(rig, "solo", 4)


def test_a_scene_that_was_loading_when_the_supervisor_died_is_finished(luma, probe):
    rig = launch_rig(luma, GATED, "--no-spare")
    rig.ctl("scene", "next")
    with gate(luma, "restore") as arrival, rig.open_socket() as socket:
        socket.sendall(b'{"line": "scene next"}\n')
        arrival()
        await_on_disk(luma, scene="quarter", is_settled=False)
        kill_supervisor(rig)
    rig = launch_rig(luma, None, "--no-spare")
    probe.await_level(0.25)
    await_place(rig, "quarter", 2)


def test_a_stored_scene_holds_the_whole_sound(luma, probe):
    rig = launch_rig(luma, GATED, "--no-spare")
    fx = rig.member("fx")
    for symbol, value in [("level", 0.75), ("trim", 2), ("gain", 0.5)]:
        fx.ctl("set", symbol, value)
    rig.ctl("tempo", 96)
    assert rig.ctl("scene", "save", "Last", "song") == "Last song"
    with pytest.raises(CommandError, match="is a command already"):
        rig.ctl("scene", "save", "next")

    def check_recall(rig):
        rig.ctl("scene", "half")
        rig.ctl("tempo", 60)
        probe.await_level(0.5)
        rig.ctl("scene", "last song")
        probe.await_level(0.75)
        assert rig.ctl("tempo") == 96

    check_recall(rig)
    rig.stop()
    rig = launch_rig(luma, None, "--no-spare", "--resume")
    check_recall(rig)
    rig.ctl("rig", "save", luma.home / "saved.toml")
    rig.stop()
    shutil.rmtree(luma.state)
    check_recall(launch_rig(luma, None, "--no-spare", file="saved.toml"))


def test_the_samples_of_version_1_open_whole(luma, probe):
    samples = ROOT / "tests/samples"
    (luma.state / "rigs").mkdir(parents=True)
    shutil.copy(samples / "rig-checkpoint-1.json", luma.state / "rigs/gig.json")
    rig = launch_rig(luma, (samples / "rig-1-gig.toml").read_text(), "--no-spare", "--resume")
    status = rig_status(rig)
    assert place(rig) == ("verse", 3) and status["rig"]["volume"] == -3
    assert (status["tempo"], status["clock"]["metre"]) == (88, "3/4")
    assert {"action": "panic", "note": 36} in rig.ctl("mappings")
    rig.ctl("scene", "encore")
    assert rig_status(rig)["controls"]["gain"] == 0.75


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            'setlist = ["verse", "sollo"]',
            "setlist[1]: There is no scene 'sollo'. Did you mean solo",
        ),
        ("control_channel = 0", "(1 to 16)"),
        ('tempo = "midi"', '"midi-clock"'),
        ("tempo = 5", "20 to 999 BPM"),
        ('metre = "4/5"', 'such as "3/4"'),
        ("volume = 40", "-90 to 12 dB"),
        ('midi = [{ action = "nxt", cc = 1 }]', "Did you mean next"),
        ('midi = [{ action = "tap" }]', "exactly one of cc and note"),
        ("midi = [{ cc = 1 }]", "either scene, or an action"),
        ('midi = [{ scene = "intro", cc = 1 }]', "The scenes are: verse, solo, tune"),
        ('midi = [{ action = "next", cc = 1, toggle = true }]', "toggle is for mute"),
        ('scenes.x.metre = "3"', "scenes.x.metre: '3' is no metre"),
    ],
)
def test_check_names_the_fix(sandbox, line, words):
    (sandbox.home / "gig.toml").write_text(line + PLUGINS)
    done = sandbox.cli("gig.toml", "--check")
    assert done.returncode == 1 and words in done.stderr
