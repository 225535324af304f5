"""Several plugins from one file."""

import json
import os
import signal

import pytest

from harness import wait_for
from harness.building import ROOT
from harness.desktop import await_ui
from harness.sandbox import CommandError

SMALLEST = """
wires = [["system:capture_1", "drive:in"], ["drive:out", "system:playback_1"]]

[plugins.drive]
uri = "urn:luma-test:amp"
controls = { gain = 0.5 }
"""
STAGE = (ROOT / "tests/samples/rig-1.toml").read_text()


def start(luma, text, name="stage", *args):
    (luma.home / f"{name}.toml").write_text(text)
    rig = luma.launch(f"{name}.toml", *args, name=name)
    rig.await_status(lambda every: all(each["state"] == "playing" for each in every))
    return rig


@pytest.fixture
def rig(luma, probe):
    rig = start(luma, STAGE)
    probe.await_gain(0.125)
    return rig


def test_the_smallest_form(luma, probe):
    start(luma, SMALLEST, "rig")
    assert probe.wires("drive:in") == {"system:capture_1"}
    assert probe.wires("drive:out") == {"system:playback_1"}
    assert json.loads(luma.cli("status", "drive", "--json").stdout)["controls"]["gain"] == 0.5
    assert luma.cli("ctl", "drive", "get", "gain").stdout == "0.5\n"
    assert luma.cli("stop", "rig").returncode == 0 and not luma.descendants()


def test_a_crash_leaves_the_others_untouched(rig, probe):
    drive, trim = rig.member("drive"), rig.member("trim")
    assert trim.status()["spare"] is None
    drive.await_spare()
    drive.crash(signal.SIGSEGV)
    assert probe.hears_gain(0.125) and trim.status()["dsp"]["restarts"] == 0


def test_wires_survive_both_ends_being_replaced_at_once(luma, probe):
    rig = start(luma, STAGE.replace("spare = false", ""))
    members = [rig.member("drive"), rig.member("trim")]
    for count, number in enumerate([signal.SIGKILL, signal.SIGSEGV] * 2, 1):
        for pid in [member.await_spare()["dsp"]["pid"] for member in members]:
            os.kill(pid, number)
        for member in members:
            member.await_restarts(count)
        wait_for(lambda: "trim:in" in probe.wires("drive:out"))
        probe.await_gain(0.125)


def test_scenes_and_mappings_from_the_file(rig, probe):
    rig.ctl("scene", "SOLO")
    probe.await_gain(6)
    probe.send_midi([0xC0, 3])
    probe.await_gain(0.25)
    wait_for(lambda: [each["name"] for each in rig.ctl("scenes") if each["current"]] == ["thru"])
    probe.send_midi([0xB0, 80, 127])
    probe.await_gain(1)
    with pytest.raises(CommandError, match="Did you mean solo"):
        rig.ctl("scene", "sollo")


def test_adding_and_removing_while_the_rest_play(rig, probe):
    begin = probe.advance()
    rig.ctl("add", "second", "Test Amp", "gain=2")
    rig.ctl("second", "connect", "in", "source:out")
    rig.member("second").ctl("connect", "out", "sink:in2")
    probe.await_gain(2, channel=1)
    with pytest.raises(CommandError, match="already running"):
        rig.ctl("add", "second", "Test Amp")
    with pytest.raises(CommandError, match="does not load"):
        rig.ctl("add", "third", "http://plugin.org.uk/swh-plugins/mbeq")
    with pytest.raises(CommandError, match="Put a plugin's name before"):
        rig.ctl("get", "gain")
    rig.ctl("remove", "second")
    assert list(rig.ctl("plugins")) == ["drive", "trim"]
    assert probe.lost_periods(begin, probe.advance(), 0.125) == 0


def test_a_saved_rig_plays_the_same(luma, rig, probe):
    rig.ctl("add", 'the "keys"', "urn:luma-test:keeper", "level=0.5")
    probe.connect('the "keys":out', "sink:in2")
    rig.ctl("drive", "set", "gain", 1)
    rig.ctl("trim", "map", "gain", "cc", 9)
    (luma.home / "out").mkdir()
    wait_for(lambda: len(rig.ctl("wires")) == 6)
    rig.ctl("rig", "save", luma.home / "out/saved.toml")
    rig.stop()

    folder = (luma.home / "out").rename(luma.home / "moved")
    again = luma.launch(folder / "saved.toml", name="stage")
    probe.await_gain(0.25)
    probe.await_level(0.5, channel=1)
    probe.send_midi([0xB0, 9, 127])
    probe.await_gain(4)
    again.ctl("scene", "solo")
    probe.await_gain(6)


def test_saving_over_a_rig_keeps_the_old_one_with_its_states(luma, probe):
    keeper = luma.start("urn:luma-test:keeper", wires=["out=sink:in"])
    note = '# "../2024/gig.states/fx" and "./biggig.states/fx" are other folders\n'
    for level in (0.25, 0.5):
        keeper.ctl("set", "level", level)
        probe.await_level(level)
        keeper.ctl("rig", "save", luma.home / "gig.toml")
        with (luma.home / "gig.toml").open("a") as file:
            file.write(note)
    keeper.stop()
    assert note in (luma.home / "gig.toml.1.bak").rename(luma.home / "old.toml").read_text()
    for file, level in (("old.toml", 0.25), ("gig.toml", 0.5)):
        rig = luma.launch(file, name="fx")
        probe.await_level(level)
        rig.stop()


def test_a_rig_file_chooses_windows_and_programs(luma, probe, desktop):
    rig = start(
        luma,
        """
        wires = [["source:out", "a:in"], ["a:out", "sink:in"], ["source:midi", "a:midi-control"]]
        plugins.a = { uri = "urn:luma-test:amp", ui = false, programs = ["Quiet"] }
        plugins.b = { uri = "urn:zamaudio:ZamComp", ui = "panel" }
        plugins.c = { uri = "urn:luma-test:canvas", ui_uri = "urn:luma-test:canvas#external" }
        """,
    )
    assert [await_ui(rig.member(name))["kind"] for name in "bc"] == ["panel", "external"]
    assert rig.member("a").status()["ui"] is None
    probe.send_midi([0xC0, 0])
    probe.await_gain(0.25)


def test_ports_are_wired_when_they_appear(luma):
    rig = start(luma, STAGE)
    rig.await_output("Cannot wire source:out to drive:in")
    luma.probe().await_gain(0.125)


def test_chains_map_mono_stereo_and_midi(luma):
    plugins = {
        "keys": "urn:luma-test:synth",
        "mono": "urn:zamaudio:ZamComp",
        "wide": "urn:zamaudio:ZamCompX2",
    }
    tables = "".join(
        f'[plugins.{name}]\nuri = "{uri}"\nspare = false\n' for name, uri in plugins.items()
    )
    rig = start(
        luma, 'chain = [["system", "keys", "wide", "system"], ["system", "mono"]]\n' + tables
    )
    assert {(wire["from"], wire["to"]) for wire in rig.ctl("wires")} == {
        ("system:midi_capture_1", "keys:midi"),
        ("keys:out", "wide:lv2_audio_in_1"),
        ("keys:out", "wide:lv2_audio_in_2"),
        ("wide:lv2_audio_out_1", "system:playback_1"),
        ("wide:lv2_audio_out_2", "system:playback_2"),
        ("system:capture_1", "mono:lv2_audio_in_1"),
    }


def test_a_rig_is_adopted_or_stopped_after_its_supervisor_dies(luma, rig, probe):
    begin = probe.advance()
    rig.ctl("add", "extra", "Test Amp")
    rig.member("drive").await_spare()
    rig.process.kill()
    rig.process.wait()
    rig = start(luma, STAGE)
    assert list(rig.ctl("plugins")) == ["drive", "trim", "extra"]
    rig.member("drive").await_spare()
    assert probe.lost_periods(begin, probe.advance(), 0.125) == 0
    rig.member("trim").crash()
    probe.await_gain(0.125)
    rig.process.kill()
    rig.process.wait()
    assert luma.cli("stop", "stage").returncode == 0
    wait_for(lambda: not luma.descendants())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_files_as_editors_save_them(sandbox, encoding):
    (sandbox.home / "rig.toml").write_bytes(STAGE.replace("\n", "\r\n").encode(encoding))
    assert sandbox.cli("rig.toml", "--check").stdout.startswith("2 plugins and 2 scenes")


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("gain = 0.5", "gain = 0,5", ["line 8", "decimal point"]),
        ('"Quiet"', "\u201cQuiet\u201d", ["line 13", "straight quotes"]),
        (
            "controls = { gain = 0.5",
            "contrls = { gain = 0.5",
            ["plugins.drive.contrls", "Did you mean controls"],
        ),
        ("gain = 0.5", "gain = 5", ["plugins.drive.controls.gain", "0 to 4"]),
        ("gain = 0.5", "gian = 1", ["plugins.drive.controls.gian", "Did you mean gain"]),
        ("spare = false", 'spare = "maybe"', ["plugins.trim.spare", "true or false"]),
        ("spare = false", "wires = []", ["plugins.trim.wires", "top of the file"]),
        ('uri = "Test Amp"', "", ["plugins.trim", "uri"]),
        ('"Test Amp"', '"Tesst Amp"', ["plugins.trim.uri", "Did you mean Test Amp"]),
        ("cc = 80", "cc = 800", ["plugins.trim.midi[0].cc", "127"]),
        ('"drive", "trim"', '"drive", "trin"', ["chain", "Did you mean trim"]),
        ("version = 1", 'wires = [["drive:in", "trim:out"]]', ["wires[0]", "[output, input]"]),
        ("version = 1", 'wires = [["drive:outt", "a:b"]]', ["wires[0]", "Did you mean out"]),
        ("version = 1", 'wires = [["drive:out", "trim:midi-control"]]', ["wires[0]", "MIDI"]),
        ("version = 1", "version = 2", ["version", "Upgrade"]),
        ("drive.preset", "driv.preset", ["scenes.solo.driv", "Did you mean drive"]),
        ('"Très Loud"', '"Tres Load"', ["scenes.solo.drive.preset", "Très Loud"]),
        ("program = 3", "program = 2", ["scenes.thru.program", "solo"]),
    ],
)
def test_errors_name_their_place_and_nothing_starts(sandbox, old, new, phrases):
    assert old in STAGE
    (sandbox.home / "rig.toml").write_text(STAGE.replace(old, new))
    done = sandbox.cli("rig.toml", timeout=20)
    assert (done.returncode, done.stdout) == (1, "")
    assert all(phrase in done.stderr for phrase in ["rig.toml", *phrases]), done.stderr
