"""The way to the speakers on PipeWire with WirePlumber, judged through the sink's monitor."""

import os
import signal

import pytest

from harness import wait_for

AMP = "urn:luma-test:amp"
TO_DEFAULT = ["in=source:out", "out=system:playback_1"]
LEVEL = 0.25


@pytest.fixture
def pipewire(sandbox):
    sandbox.use_pipewire()
    return sandbox.server


@pytest.fixture
def probe(sandbox, pipewire):
    probe = sandbox.probe()
    probe.play("constant", LEVEL)
    return probe


def hear(probe, device):
    """Wait until our sound, and no double of it, comes out of the device."""
    monitor = f"{device}:monitor_FL"
    wait_for(lambda: probe.try_connect(monitor, "sink:in"), monitor)
    wait_for(lambda: probe.hears_level(LEVEL), f"sound from {device}", timeout=15)
    probe.disconnect(monitor, "sink:in")


def connected(amp):
    return [wire["connected"] for wire in amp.ctl("wires")]


@pytest.mark.parametrize("port", ["system:playback_1", "speakers:playback_FL"])
def test_a_new_rate_cuts_nothing(sandbox, pipewire, probe, port):
    pipewire.plug("speakers")
    amp = sandbox.start(AMP, wires=["in=source:out", f"out={port}"])
    for rate in (44100, 48000):
        amp.await_spare()
        pipewire.force("rate", rate)
        amp.await_status(lambda status, rate=rate: status["jack"]["sample_rate"] == rate)
        amp.await_spare()
        hear(probe, "speakers")
    wait_for(lambda: connected(amp) == [True, True])


def test_a_device_that_comes_after_the_host_is_wired(sandbox, pipewire, probe):
    amp = sandbox.start(AMP, wires=TO_DEFAULT)
    amp.await_spare()
    pipewire.plug("speakers")
    hear(probe, "speakers")


def test_the_sound_follows_the_default_sink(sandbox, pipewire, probe):
    pipewire.plug("speakers")
    amp = sandbox.start(AMP, wires=TO_DEFAULT)
    amp.await_spare()
    pipewire.plug("phones", priority=500)
    pipewire.choose_default("phones")
    hear(probe, "phones")
    wait_for(lambda: not probe.wires("speakers:playback_FL"), "the old sink to be let go")
    pipewire.unplug("phones")
    hear(probe, "speakers")
    amp.ctl("rig", "save", sandbox.home / "rig.toml")
    saved = (sandbox.home / "rig.toml").read_text()
    assert "system:playback_1" in saved and "playback_FL" not in saved


def test_a_new_default_is_followed_though_pipewire_drops_the_news(sandbox, pipewire, probe):
    pipewire.plug("speakers")
    pipewire.plug("phones", priority=500)
    sandbox.start(AMP, "--no-spare", wires=TO_DEFAULT)
    hear(probe, "speakers")
    pipewire.choose_default_unheard("phones")
    hear(probe, "phones")


def test_the_input_follows_the_default_source(sandbox, pipewire, probe):
    pipewire.plug("mic", "Audio/Source/Virtual")
    sandbox.start(AMP, wires=["in=system:capture_1"])
    wait_for(lambda: probe.wires("fx:in") == {"mic:capture_FL"})
    pipewire.plug("line", "Audio/Source/Virtual")
    pipewire.choose_default("line", "source")
    wait_for(lambda: probe.wires("fx:in") == {"line:capture_FL"})


def test_the_sound_stays_while_wireplumber_is_away_and_follows_it_after(sandbox, pipewire, probe):
    pipewire.plug("speakers")
    amp = sandbox.start(AMP, wires=TO_DEFAULT)
    amp.await_spare()
    hear(probe, "speakers")
    pipewire.stop_wireplumber()
    amp.crash()
    hear(probe, "speakers")
    pipewire.restart_wireplumber()
    pipewire.plug("phones")
    pipewire.choose_default("phones")
    hear(probe, "phones")


def test_a_wire_that_the_user_cuts_stays_cut(sandbox, pipewire, probe):
    pipewire.plug("speakers")
    amp = sandbox.start(AMP, wires=TO_DEFAULT)
    amp.await_spare()
    hear(probe, "speakers")
    probe.disconnect("fx:out", "speakers:playback_FL")
    wait_for(lambda: connected(amp) == [True] and not probe.wires("speakers:playback_FL"))


def test_a_latency_at_another_rate_than_the_graphs_plays(sandbox, probe):
    wires = ["in=source:out", "out=sink:in"]
    amp = sandbox.start(AMP, wires=wires, env={"PIPEWIRE_LATENCY": "512/44100"})
    first = amp.status()["dsp"]["pid"]
    probe.await_level(LEVEL)
    status = amp.await_spare()
    assert (status["jack"]["sample_rate"], status["dsp"]["pid"]) == (48000, first)


def test_a_name_that_pipewire_rewrites_is_wired_through_a_crash(sandbox, probe):
    env = {"PIPEWIRE_PROPS": "{ jack.filter-name = true jack.filter-char = _ }"}
    amp = sandbox.start(AMP, name="my (amp)", wires=["in=source:out", "out=sink:in"], env=env)
    spare = amp.await_spare()["spare"]["pid"]
    status = amp.crash()
    assert (status["dsp"]["pid"], status["jack"]["client"]) == (spare, "my__amp_")
    probe.await_level(LEVEL)
    wait_for(lambda: connected(amp) == [True, True])


def test_a_stopped_pipewire_is_a_problem_until_it_goes_on(sandbox, pipewire, probe):
    amp = sandbox.start(AMP, wires=["in=source:out", "out=sink:in"])
    amp.await_spare()
    os.kill(pipewire.process.pid, signal.SIGSTOP)
    try:
        amp.await_status(lambda status: "PipeWire does not answer" in str(status["problems"]))
    finally:
        os.kill(pipewire.process.pid, signal.SIGCONT)
    amp.await_status(lambda status: "does not answer" not in str(status["problems"]))
    probe.await_level(LEVEL)
