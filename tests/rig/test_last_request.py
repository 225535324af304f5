"""Whatever is asked for last is what is heard, and what --resume comes back to."""

import signal

import pytest

from harness import wait_for
from harness.gated import GATED, calls, gate

RIG = """
wires = [["fx:out", "sink:in"]]
control_from = ["source:midi"]
plugins.fx = { uri = "urn:luma-test:gated", midi = [{ control = "gain", cc = 7 }] }
scenes.half = { program = 0, fx.preset = "Half" }
scenes.quarter = { program = 1, fx.preset = "Quarter" }
scenes.eighth = { program = 2, fx.preset = "Eighth", fx.mute = true }
scenes.loud = { program = 3, fx.controls = { gain = 4 } }
"""


@pytest.fixture
def fx(luma, probe):
    (luma.home / "gig.toml").write_text(RIG)
    fx = luma.launch("gig.toml", "--fifo", "fifo", "--no-spare", name="fx")
    fx.await_state("playing")
    probe.await_level(1)
    return fx


def await_scene(fx, name):
    wait_for(
        lambda: (
            {"name": name, "current": True}.items()
            <= next((each for each in fx.ctl("scenes") if each["current"]), {}).items()
        )
    )


@pytest.mark.parametrize("way", ["pedal", "fifo"])
def test_a_burst_of_scenes_costs_at_most_one_more_load(luma, fx, probe, way):
    numbers = [number % 2 for number in range(60)]
    with gate(luma, "restore") as arrival:
        probe.send_midi([0xC0, 1])
        arrival()
        if way == "pedal":
            for number in numbers:
                probe.send_midi([0xC0, number])
            probe.advance(4)
        else:
            lines = [f"scene {['half', 'quarter'][number]}\n" for number in numbers]
            (luma.home / "fifo").write_text("".join(lines))
        (luma.home / "fifo").write_text("set gain 2\n")
        fx.await_value("gain", 2)
        before = set(calls(luma, "restore"))
    await_scene(fx, "quarter")
    probe.await_level(0.5)
    (luma.home / "fifo").write_text("get gain\n")
    fx.await_output("[gig] 2")
    assert len(set(calls(luma, "restore")) - before) <= 1 and probe.hears_level(0.5)


@pytest.mark.parametrize(
    ("change", "level"),
    [
        (lambda fx, probe: fx.ctl("set", "gain", 3), 0.375),
        (lambda fx, probe: fx.ctl("set", "trim", 2), 0.25),
        (lambda fx, probe: fx.ctl("scene", "loud"), 0.5),
        (lambda fx, probe: (probe.send_midi([0xB0, 7, 127]), fx.await_value("gain", 4)), 0.5),
    ],
    ids=["control", "parameter", "scene", "knob"],
)
def test_what_changes_while_a_scene_loads_outlasts_it(luma, fx, probe, change, level):
    with gate(luma, "restore") as arrival:
        probe.send_midi([0xC0, 2])
        arrival()
        change(fx, probe)
        fx.ctl("mute", "off")
    fx.await_status(lambda status: status["preset"] == "Eighth")
    probe.await_level(level)


def test_a_restart_does_not_undo_a_preset_that_is_asked_for_meanwhile(luma, fx, probe):
    fx.ctl("preset", "Half")
    with gate(luma, "restore") as arrival:
        restart = fx.open_socket()
        restart.sendall(b'{"command": "restart"}\n')
        arrival()
        probe.send_midi([0xC0, 1])
        probe.advance(10)
    with restart:
        assert b'"ok": true' in restart.recv(1000)
    await_scene(fx, "quarter")
    assert probe.hears_level(0.25)


@pytest.mark.parametrize("file", ["gig.toml", "other.toml"])
@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_changes_after_a_rig_save_are_resumed(luma, fx, probe, file, ending):
    fx.ctl("set", "gain", 2)
    fx.ctl("set", "level", 0.5)
    fx.ctl("rig", "save", luma.home / file)
    fx.ctl("set", "gain", 3)
    fx.ctl("set", "level", 0.25)
    fx.ctl("unmap", "gain")
    probe.await_level(0.75)
    if ending == "kill":
        last = fx.status()["checkpoint"]["time"]
        fx.await_status(lambda status: status["checkpoint"]["time"] > last)
    getattr(fx.process, {"stop": "terminate"}.get(ending, ending))()
    fx.process.wait()
    fx = luma.launch(file, "--resume", name="fx")
    assert fx.await_spare()["controls"]["gain"] == 3 and fx.ctl("mappings") == []
    probe.await_level(0.75)


def test_an_edit_to_a_saved_rig_still_overrides_the_checkpoint(luma, fx, probe):
    fx.ctl("set", "gain", 2)
    fx.ctl("rig", "save", file := luma.home / "gig.toml")
    fx.ctl("set", "level", 0.25)
    fx.stop()
    file.write_text(file.read_text().replace("gain = 2.0", "gain = 4.0"))
    luma.launch(file, "--resume", name="fx")
    probe.await_level(1)
    assert fx.status()["controls"]["gain"] == 4


def test_a_parameter_that_the_plugin_does_not_save_is_kept(luma, probe):
    fx = luma.start(GATED, "--preset", "Half", wires=["out=sink:in"])
    for trim in (4, 1, 2):
        last = fx.await_status(lambda status: status["checkpoint"])["checkpoint"]["time"]
        fx.ctl("set", "trim", trim)
        fx.await_status(lambda status, last=last: status["checkpoint"]["time"] > last)
        fx.await_spare()
        fx.crash(signal.SIGSEGV)
        assert probe.hears_level(trim / 2)
    fx.ctl("rig", "save", luma.home / "saved.toml")
    fx.stop()
    for command in ([GATED, "-n", "fx", "--resume"], ["saved.toml"]):
        fx = luma.launch(*command, name="fx")
        fx.await_state("playing")
        probe.await_level(1)
        assert fx.ctl("get", "trim") == 2
        fx.stop()


def test_the_tempo_belongs_in_no_preset(luma, probe):
    fx = luma.start(GATED, "--no-spare")
    fx.ctl("set", "bpm", 100)
    fx.ctl("preset", "Half")
    assert fx.ctl("get", "bpm") == 100
    probe.tempo(90)
    probe.roll(True)
    fx.await_value("bpm", 90)
    fx.ctl("save", luma.home / "saved")
    assert "bpm" not in (luma.home / "saved/state.ttl").read_text()


def test_a_preset_of_controls_leaves_the_transports_tempo(luma, probe):
    fx = luma.start("urn:luma-test:echo", "--no-spare")
    fx.ctl("preset", "save", "Plain")
    probe.tempo(90)
    probe.roll(True)
    fx.await_value("tempo", 90)
    fx.ctl("preset", "Plain")
    probe.advance(4)
    assert fx.ctl("get", "tempo") == 90
