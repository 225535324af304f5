"""The next scene's presets are loaded before it is asked for."""

import os
import signal

import pytest

from harness import wait_for
from harness.gated import calls, gate
from harness.gig import crowded, launch_rig

RIG = """
wires = [["fx:out", "sink:in"]]
plugins.fx.uri = "urn:luma-test:gated"
scenes.half.fx = { preset = "Half", controls.gain = 3 }
scenes.quarter.fx.preset = "Quarter"
scenes.eighth.fx.preset = "Eighth"
"""


@pytest.fixture
def fx(luma, probe):
    return launch_rig(luma, RIG).member("fx")


def await_preloaded(fx, label):
    return fx.await_status(lambda status: status["preloaded"] == {fx.name: label})


def test_the_next_scene_needs_no_load_and_a_crash_does_not_bring_it_on(luma, probe, fx):
    await_preloaded(fx, "Half")
    fx.crash(signal.SIGSEGV)
    fx.await_spare()
    assert probe.hears_level(1)
    fx.ctl("tempo", 77)
    for label, level in [("Half", 1.5), ("Quarter", 0.25)]:
        await_preloaded(fx, label)
        with gate(luma, "restore"):
            fx.ctl("scene", "next")
            probe.await_level(level)
        assert fx.ctl("get", "bpm") == 77

    await_preloaded(fx, "Eighth")
    fx.ctl("scene", "half")
    probe.await_level(1.5)
    await_preloaded(fx, "Quarter")
    wait_for(lambda: sum(port.endswith(":out") and "fx" in port for port in probe.ports()) == 3)


def test_one_that_dies_is_replaced_and_one_that_loads_is_waited_for(luma, probe, fx):
    await_preloaded(fx, "Half")
    with gate(luma, "restore") as arrival, fx.open_socket() as socket:
        os.kill(calls(luma, "restore")[-1], signal.SIGKILL)
        (loading,) = arrival()
        socket.sendall(b'{"line": "scene next"}\n')
        fx.await_status(lambda status: status["setlist"]["place"] == 1)
    probe.await_level(1.5)
    assert fx.status()["dsp"] == {"pid": loading, "restarts": 0}


def test_a_preset_that_is_saved_over_is_read_again(luma, probe):
    amp = luma.start("urn:luma-test:amp", "-c", "gain=0.5", "--no-spare")
    amp.ctl("preset", "save", "Lead")
    amp.stop()
    text = """
    wires = [["source:out", "amp:in"], ["amp:out", "sink:in"]]
    plugins.amp.uri = "urn:luma-test:amp"
    scenes.lead.amp.preset = "Lead"
    """
    amp = launch_rig(luma, text, "--no-spare").member("amp")
    await_preloaded(amp, "Lead")
    amp.ctl("set", "gain", 0.25)
    amp.ctl("preset", "save", "Lead")
    amp.ctl("set", "gain", 2)
    await_preloaded(amp, "Lead")
    amp.ctl("scene", "next")
    probe.await_gain(0.25)
    assert amp.status()["preset"] == "Lead"


def test_it_takes_no_spare_away_on_a_full_server(luma, probe):
    with crowded(luma, places=3):  # For the wire agent, the plugin and its spare
        fx = launch_rig(luma, RIG).member("fx")
        spare = fx.await_spare()["spare"]["pid"]
        probe.advance(400)  # Longer than a process keeps asking for a place
        assert (fx.status()["spare"] or {}).get("pid") == spare and "is full" not in fx.output


def test_a_preset_that_crashes_is_not_loaded_ahead_again(luma, probe):
    text = 'plugins.fx.uri = "urn:luma-test:keeper"\nscenes.bad.fx.preset = "Poison"'
    launch_rig(luma, text)
    wait_for(lambda: list(luma.state.glob("crashes/*/report.json")), "a report")
    probe.advance(150)
    assert len(list(luma.state.glob("crashes/*"))) == 1
