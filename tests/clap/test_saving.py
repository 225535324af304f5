"""Presets, rigs and checkpoints that hold a CLAP plugin."""

import json
import shutil
import signal
import subprocess
import tomllib

import numpy as np
import pytest

from harness.building import ROOT
from harness.clap_amp import act, await_checkpoint, await_sound
from harness.sandbox import CommandError

SAMPLES = ROOT / "tests/samples"
MIXED = """
chain = ["source:out", "drive", "trim", "sink:in"]

[plugins.drive]
uri = "urn:luma-test:amp"
controls = { gain = 0.5 }

[plugins.trim]
uri = "luma.test.amp"
controls = { Gain = 0.5 }

[scenes.wide]
drive.controls = { gain = 1 }
trim.controls = { pan = "left 30", "id:700" = 0.25 }
"""


def test_a_preset_holds_the_state_and_the_parameters_by_id(luma, start, probe):
    amp = start()
    act(amp, "offset")
    await_sound(probe, 0.5, 0.125)
    folder = luma.home / amp.ctl("preset", "save", "Löud / <b>")
    stored = json.loads((folder / "clap-preset.json").read_text())
    assert (stored["version"], stored["plugin"]) == (1, "luma.test.amp")
    assert stored["parameters"]["700"] == 0.5

    act(amp, "offset")
    amp.ctl("set", "gain", 2)
    await_sound(probe, 2, 0.25)
    assert amp.ctl("preset", "löud")["label"] == "Löud / <b>"
    await_sound(probe, 0.5, 0.125)

    act(amp, "offset")
    await_sound(probe, 0.5, 0.25)
    amp.ctl("save", folder)
    (state,) = folder.glob("state-*")
    state.write_bytes(state.read_bytes()[:-1])
    (luma.home / "mine").mkdir()
    (luma.home / "mine/song.wav").touch()
    for words, error in [
        (["preset", folder], "does not match the checksum"),
        (["save", luma.home / "mine"], "is no saved state"),
        (["preset", SAMPLES], "has no clap-preset.json"),
    ]:
        with pytest.raises(CommandError, match=error):
            amp.ctl(*words)
    await_sound(probe, 0.5, 0.25)


def test_a_rig_of_both_formats_through_a_crash_a_save_and_a_resume(luma, probe, install):
    def start_rig(*args):
        rig = luma.launch(*args, "-n", "stage", name="stage")
        rig.await_status(lambda every: all(each["state"] == "playing" for each in every))
        return rig, rig.member("drive"), rig.member("trim")

    library = install()
    (luma.home / "stage.toml").write_text(MIXED)
    rig, drive, trim = start_rig("stage.toml")
    assert [each["format"] for each in rig.status()] == ["lv2", "clap"]
    probe.await_gain(0.25)
    rig.ctl("scene", "wide")
    trim.await_value("pan", -0.3)
    await_checkpoint(trim, lambda: act(trim, "offset"))
    for member in (drive, trim):
        member.await_spare()
        member.crash(signal.SIGSEGV)
        await_sound(probe, 0.25, 0.125)

    trim.ctl("map", "gain", "cc", 7)
    rig.ctl("scene", "save", "kept")
    rig.ctl("rig", "save", luma.home / "saved.toml")
    saved = tomllib.loads((luma.home / "saved.toml").read_text())["plugins"]["trim"]
    assert saved["uri"] == "clap:luma.test.amp" and "controls" not in saved
    act(trim, "offset")
    trim.ctl("set", "gain", 1)
    await_sound(probe, 1, 0.25)
    assert rig.stop() == 0

    rig, drive, trim = start_rig("stage.toml", "--resume")
    await_sound(probe, 1, 0.25)
    rig.ctl("scene", "kept")
    await_sound(probe, 0.25, 0.125)
    assert rig.stop() == 0

    # In a release whose Gain is called Volume.
    library.rename(library.with_name("renamed.clap"))
    start_rig("saved.toml")
    await_sound(probe, 0.25, 0.125)


def test_a_checkpoint_of_version_1_opens_in_a_release_that_has_renamed_a_parameter(
    luma, probe, install
):
    install("renamed.clap")
    shutil.copytree(SAMPLES / "clap-checkpoints-1", luma.state / "checkpoints")
    amp = luma.start("luma.test.amp", "--resume")
    await_sound(probe, 0.5, 0.125)
    assert amp.ctl("mappings") == [{"control": "volume", "cc": 7}]


def test_a_preset_of_version_1_renders_once_the_plugin_has_loaded_it(sandbox, install):
    """The sample has a gain of 0.5, a delay of 100 frames and an offset of 0.125."""
    install("renamed-slow.clap")
    played = np.random.default_rng(1).integers(-999, 999, 5000) / 4096
    raw = ["-t", "f64", "-r48000", "-c1", "-"]
    subprocess.run(["sox", *raw, "-b24", "in.wav"], input=played.tobytes(), cwd=sandbox.home)
    done = sandbox.cli("render", SAMPLES / "clap-preset-1", "-iin.wav", "-oout.wav")
    assert done.returncode == 0, done.stderr
    heard = np.frombuffer(subprocess.check_output(["sox", sandbox.home / "out.wav", *raw]))
    assert np.array_equal(heard, played * 0.5 + 0.125)

    newer = shutil.copytree(SAMPLES / "clap-preset-1", sandbox.home / "newer")
    (newer / "clap-preset.json").write_text('{"version": 2}')
    assert "from a newer luma-supervise" in sandbox.cli("info", newer).stderr


def test_a_parameter_that_the_plugin_adds_gets_a_control(luma, start, probe):
    def await_boost(running, value):
        running.await_status(lambda status: status["controls"].get("boost") == value)
        running.await_spare()
        probe.await_gain(0.5 * value)

    amp = start(variant="shy")
    amp.ctl("preset", "save", "Plain")
    amp.ctl("set", "action", "grow")
    await_boost(amp, 1)
    amp.ctl("map", "boost", "cc", 7)
    await_checkpoint(amp, lambda: amp.ctl("set", "boost", 4))
    first = amp.crash(signal.SIGSEGV)["dsp"]["pid"]
    await_boost(amp, 4)
    amp.ctl("set", "action", "grow")
    amp.await_status(lambda status: status["dsp"]["pid"] != first)
    await_boost(amp, 4)
    amp.ctl("rig", "save", luma.home / "saved.toml")
    amp.ctl("preset", "Plain")
    probe.await_gain(0.5)
    amp.stop()

    amp = luma.launch("saved.toml", name="fx")
    await_boost(amp, 4)
    probe.send_midi([0xB0, 7, 127])
    await_boost(amp, 8)
