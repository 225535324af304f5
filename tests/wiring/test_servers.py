"""The choice of a server, its limit on names, and what is said when it or a wire is missing."""

import os
import signal
import tomllib

import pytest

from harness import PipeWire, is_alive, wait_for
from harness.building import ROOT, built
from luma_supervise.supervisor.system import procfs

AMP = "urn:luma-test:amp"
THROUGH = ["in=source:out", "out=sink:in"]


@pytest.fixture
def both(luma):
    """jackd and PipeWire side by side."""
    pipewire = PipeWire(luma.environment).start()
    yield pipewire
    pipewire.stop()


def problems(status, kind):
    return [problem["text"] for problem in status["problems"] if problem["kind"] == kind]


def agent_of(luma):
    def find():
        return next((pid for pid in luma.descendants() if procfs.name(pid) == "luma-wires"), None)

    return wait_for(find, "the wire agent")


def test_the_server_can_be_chosen_and_is_saved(luma, both):
    amp = luma.start(AMP, "--no-spare", "--server", "pipewire")
    assert amp.status()["jack"]["server"] == "pipewire"
    amp.ctl("rig", "save", luma.home / "rig.toml")
    amp.stop()
    assert tomllib.loads((luma.home / "rig.toml").read_text())["server"] == "pipewire"
    amp = luma.launch("rig.toml", name="fx")
    assert amp.await_state("playing")["jack"]["server"] == "pipewire"
    amp.stop()
    amp = luma.launch("rig.toml", "--server", "jackd", name="fx", env=both.client_environment)
    assert amp.await_state("playing")["jack"]["server"] == "jackd"
    assert "fx:out" in luma.probe().ports()


def test_a_chosen_pipewire_is_waited_for(luma):
    amp = luma.launch(AMP, "-n", "fx", "--server", "pipewire", name="fx")
    amp.await_output("Waiting for PipeWire.")
    assert amp.status()["state"] == "waiting-for-jack"


def test_a_name_too_long_for_the_library_is_shortened_and_wired(luma, probe):
    library = built([ROOT / "tests/native/short_names.c"], "short_names.so", "-shared", "-fPIC")
    name = "a name of forty bytes, which is too long"
    amp = luma.start(AMP, name=name, wires=THROUGH, env={"LD_PRELOAD": str(library)})
    spare = amp.await_spare()["spare"]["pid"]
    status = amp.crash()
    client = status["jack"]["client"]
    assert (status["dsp"]["pid"], len(client)) == (spare, 32) and client.startswith("a name of")
    wait_for(lambda: probe.wires(f"{client}:out") == {"sink:in"})
    probe.await_gain(1)


def test_each_missing_wire_is_a_problem_with_its_cause_until_it_is_made(luma, probe):
    wires = ["out=desk:in", "out=sink:midi", "in=sink:in2", "midi-control=midi:*Keys*"]
    amp = luma.start(AMP, "--no-spare", wires=wires)
    status = amp.await_status(lambda status: len(problems(status, "wire-missing")) == 4)
    said = "\n".join(problems(status, "wire-missing"))
    for cause in ("no port desk:in", "second for MIDI", "sink:in2 is an input", "no MIDI device"):
        assert cause in said
    for wire in wires[1:]:
        amp.ctl("disconnect", *wire.split("="))
    luma.probe("usb", "desk")
    amp.await_status(lambda status: not problems(status, "wire-missing"))
    assert amp.ctl("wires") == [{"from": "fx:out", "to": "desk:in", "connected": True}]


def test_a_stopped_jackd_is_a_problem_and_costs_no_wire(luma, amp, probe):
    os.kill(luma.jackd.process.pid, signal.SIGSTOP)
    try:
        amp.await_status(lambda status: "jackd does not answer" in str(status["problems"]))
    finally:
        os.kill(luma.jackd.process.pid, signal.SIGCONT)
    amp.await_status(lambda status: not problems(status, "server-not-answering"))
    amp.crash()
    probe.await_gain(0.5)


def test_a_request_and_the_labels_outlive_the_wire_agent(luma, probe):
    amp = luma.start(AMP, "--no-spare", wires=THROUGH)
    agent = agent_of(luma)
    os.kill(agent, signal.SIGSTOP)
    assert amp.ctl("connect", "out", "sink:in2") is True
    assert not is_alive(agent)
    os.kill(agent_of(luma), signal.SIGSTOP)
    amp.crash()
    wait_for(lambda: probe.metadata("fx:out", "pretty-name"), "the new client's labels")
    probe.await_gain(1, channel=1)


def test_a_wire_that_went_while_no_supervisor_ran_is_made_again(luma, probe):
    amp = luma.start(AMP, wires=THROUGH)
    amp.await_spare()
    agent = agent_of(luma)
    amp.process.kill()
    # A probe that joined just as another client left could meet one of jack2's races.
    wait_for(lambda: not is_alive(agent))
    probe.close()
    probe = luma.probe()
    luma.start(AMP, wires=THROUGH)
    probe.await_gain(1)
