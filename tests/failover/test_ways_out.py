"""Nothing waits for ever, and one failure does not spread."""

import contextlib
import os
import signal
import sys

import pytest

from harness import is_alive, wait_for
from harness.gated import GATED, gate, one_hang

AMP = "urn:luma-test:amp"
OUT = ["out=sink:in"]
RIG = """
wires = [["source:out", "amp:in"], ["amp:out", "sink:in"], ["gated:out", "sink:in2"]]
plugins.amp = { uri = "urn:luma-test:amp", controls = { gain = 2 }, on_failure = "dry" }
plugins.gated = { uri = "urn:luma-test:gated", preset = "Half" }
"""


def start_rig(luma, **options):
    (luma.home / "gig.toml").write_text(RIG)
    return luma.launch("gig.toml", name="gig", **options)


@pytest.fixture
def gated(luma, probe):
    running = luma.start(GATED, "--preset", "Half", wires=OUT)
    running.await_status(lambda status: status["checkpoint"])
    running.await_spare()
    return running


@pytest.mark.parametrize("load", ["first", "later"])
def test_a_crash_while_the_spare_hangs_is_met_by_a_fresh_process(luma, gated, probe, load):
    with one_hang(luma):
        gated.kill("spare") if load == "first" else gated.ctl("set", "level", 0.25)
    stuck = gated.pid("spare")
    gated.kill("dsp", signal.SIGSEGV)
    gated.ctl("restart")
    assert probe.hears_level(0.5 if load == "first" else 0.25) and not is_alive(stuck)
    assert gated.await_spare()["jack"]["client"] == "fx"


def test_a_cold_restart_that_hangs_is_raced(luma, probe):
    gated = luma.start(GATED, "--preset", "Half", "--no-spare", wires=OUT)
    with one_hang(luma):
        gated.kill("dsp")
    gated.await_restarts(1)
    probe.await_level(0.5)


def test_a_slow_load_goes_on_beside_the_second_attempt(luma, probe):
    gated = luma.start(GATED, "--preset", "Half", "--no-spare", wires=OUT)
    with gate(luma, "restore") as arrivals:
        gated.kill("dsp")
        (first,) = arrivals()
        wait_for(lambda: len(arrivals()) == 2, "a second attempt")
        status = gated.await_status(lambda status: status["problems"])
        assert (status["state"], status["problems"][0]["kind"]) == ("recovering", "loading")
        assert is_alive(first)
    assert gated.await_restarts(1)["jack"]["client"] == "fx"
    probe.await_level(0.5)
    wait_for(lambda: sum(map(is_alive, arrivals())) == 1, "the slower one to end")


def test_a_spare_that_hangs_is_reported_and_replaced(luma, gated):
    with one_hang(luma):
        gated.kill("spare")
    stuck = gated.pid("spare")
    gated.await_status(lambda status: "no-spare" in [each["kind"] for each in status["problems"]])
    assert gated.await_spare()["spare"]["pid"] != stuck


def test_a_restart_that_hangs_is_tried_again(luma, probe):
    gated = luma.start(GATED, "--preset", "Half", "--no-spare", wires=OUT)
    before = gated.pid("dsp")
    with one_hang(luma):
        gated.ctl("restart")
    assert gated.pid("dsp") != before and probe.hears_level(0.5)


@pytest.mark.parametrize("fault", ["null-instance", "crash-in-instantiate", "exit-in-instantiate"])
def test_a_plugin_that_cannot_start_does_not_end_its_rig(luma, probe, fault):
    rig = start_rig(luma, env={"LUMA_TEST_FAULT": fault})
    status = rig.member("amp").await_state("failed")
    probe.await_gain(1)
    probe.await_level(0.5, channel=1)
    wait_for(lambda: rig.ctl("hello")["ready"])
    problems = wait_for(
        lambda: [each for each in rig.ctl("amp", "status")["problems"] if each["kind"] == "failed"]
    )
    assert status["failure"] in problems[0]["text"]
    rig.ctl("amp", "restart")
    rig.await_output("Trying again in 10 s")


def test_a_start_that_failed_is_tried_again_with_the_users_settings(luma, probe):
    preset = luma.start(GATED, "-c", "level=0.25")
    preset.ctl("save", luma.home / "sound")
    preset.stop()
    (luma.home / "gig.toml").write_text(RIG.replace("Half", "./sound"))
    luma.jackd.process.send_signal(signal.SIGSTOP)
    rig = luma.launch("gig.toml", name="gig")
    rig.await_status(lambda every: len(every) == 2)
    (luma.home / "sound").rename(luma.home / "away")
    luma.jackd.process.send_signal(signal.SIGCONT)
    rig.member("gated").await_state("failed")
    probe.await_gain(2)
    (luma.home / "away").rename(luma.home / "sound")
    probe.await_level(0.25, channel=1)


@pytest.mark.parametrize("function", ["save", "restore"])
def test_adoption_waits_for_a_plugin_that_is_busy(luma, gated, probe, function):
    dsp = gated.pid("dsp")
    with gate(luma, function) as arrival:
        gated.ctl("set", "level", 0.25)
        arrival()
        gated.process.kill()
        gated.process.wait()
        probe.await_level(0.25)
        gated = luma.launch(GATED, "-n", "fx", "--preset", "Half", name="fx")
        gated.await_output("waiting to adopt")
        probe.advance(300)
    assert gated.await_spare()["dsp"]["pid"] == dsp and probe.hears_level(0.25)


def test_adoption_does_without_a_spare_that_hangs(luma, gated, probe):
    with one_hang(luma):
        gated.ctl("set", "level", 0.25)
    dsp, stuck = gated.pid("dsp"), gated.pid("spare")
    gated.process.kill()
    gated.process.wait()
    gated = luma.start(GATED, "--preset", "Half")
    assert gated.await_spare()["dsp"]["pid"] == dsp and not is_alive(stuck)
    assert probe.hears_level(0.25)


def test_a_rig_that_cannot_be_adopted_can_still_be_stopped(luma, probe):
    rig = start_rig(luma)
    pids = [rig.member(name).await_spare()["dsp"]["pid"] for name in ("amp", "gated")]
    rig.process.kill()
    rig.process.wait()
    (luma.home / "gig.toml").write_text(
        RIG.replace(AMP, "urn:luma-test:keeper").replace('["source:out", "amp:in"], ', "")
    )
    assert "already running" in luma.cli("gig.toml").stderr
    assert probe.hears_gain(2)
    assert luma.cli("stop", "gig").returncode == 0 and not any(map(is_alive, pids))


OLD_DSP = """
import json, os, socket, sys
listener = socket.socket(socket.AF_UNIX)
listener.bind(sys.argv[1])
listener.listen()
while True:
    for line in (stream := listener.accept()[0].makefile("rw")):
        request = json.loads(line)
        if request["op"] == "quit":
            sys.exit()
        print(json.dumps({"id": request["id"], "result": {"protocol": 1}}), file=stream, flush=True)
"""


def test_a_dsp_of_another_release_is_refused_and_can_be_stopped(sandbox):
    folder = sandbox.runtime / "luma-supervise/fx"
    folder.parent.mkdir(0o700)
    folder.mkdir()
    old, _ = sandbox.spawn([sys.executable, "-c", OLD_DSP, folder / "dsp-1.sock"], process_group=0)
    wait_for((folder / "dsp-1.sock").exists)
    assert "another release" in sandbox.cli(AMP, "-n", "fx").stderr and old.poll() is None
    assert sandbox.cli("stop", "fx").returncode == 0 and old.wait(10) is not None


def test_a_dsp_that_keeps_being_killed_is_started_ever_more_slowly(luma, probe):
    amp = luma.start(AMP, "--no-spare", wires=["in=source:out", *OUT])

    def kill_until_paused():
        status = amp.status()
        if any(each["kind"] == "killed-repeatedly" for each in status["problems"]):
            return True
        with contextlib.suppress(ProcessLookupError, TypeError):
            os.kill(status["dsp"]["pid"], signal.SIGKILL)
        return False

    wait_for(kill_until_paused)
    amp.await_state("playing")
    probe.await_gain(1)
