"""Telling a crash from what merely looks like one, and a bad setting from bad luck."""

import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest

from harness import wait_for
from harness.sandbox import CommandError
from luma_supervise.common.load_request import PackedState
from luma_supervise.supervisor.slot.restart_policy import Death, RestartPolicy, Verdict
from luma_supervise.supervisor.state.snapshot import Snapshot

AMP = "urn:luma-test:amp"
KEEPER = "urn:luma-test:keeper"
THROUGH = ["in=source:out", "out=sink:in"]
CARRY_ON, FALL_BACK, GIVE_UP = Verdict


@pytest.mark.parametrize(
    ("death", "verdicts"),
    [
        (Death(played=60), [CARRY_ON] * 9),
        (Death(played=0, by_outsider=True), [CARRY_ON] * 9),
        (Death(played=0.5, prompted=True), [CARRY_ON] * 9),
        (Death(played=0.01), [FALL_BACK]),
        (Death(played=0.01, prompted=True), [CARRY_ON, CARRY_ON, FALL_BACK]),
        (Death(played=1), [CARRY_ON, CARRY_ON, FALL_BACK]),
        (Death(played=0, loaded=False, call="restore"), [FALL_BACK]),
        (Death(played=0, loaded=False, call="instantiate"), [CARRY_ON, CARRY_ON, GIVE_UP]),
    ],
)
def test_verdicts(death, verdicts):
    recovery = RestartPolicy()
    assert [recovery.verdict_on(death) for _ in verdicts] == verdicts


def test_the_ladder_spares_the_controls_when_the_state_is_to_blame():
    good, bad = (PackedState("", digest, (1,)) for digest in ("good", "bad"))
    history = [Snapshot({"a": 3}, bad), Snapshot({"a": 2}, bad), Snapshot({"a": 1}, good)]
    defaults = Snapshot({"a": 0})
    recovery, snapshot, ladder = RestartPolicy(), Snapshot({"a": 4}, bad), []
    death = Death(played=0, loaded=False, call="restore")
    while snapshot := recovery.fall_back(death, snapshot, history, defaults):
        ladder.append(snapshot)
        death = Death(played=0)
    assert ladder == [Snapshot({"a": 4}, good), history[2], defaults]


@pytest.fixture
def slowly_poisoned(luma, probe):
    """Its crash comes too long after the value for that to be simply put back."""
    environment = {"LUMA_TEST_POISON_FRAMES": "7200"}
    amp = luma.start(AMP, "-c", "gain=0.5", wires=THROUGH, env=environment)
    amp.await_spare()
    return amp


def test_a_value_that_crashes_falls_back_to_the_last_checkpoint(luma, slowly_poisoned, probe):
    amp = slowly_poisoned
    amp.await_status(lambda status: status["checkpoint"])
    amp.ctl("set", "poison", "on")
    amp.await_output("falling back to the checkpoint")
    assert amp.await_spare()["controls"]["poison"] == 0
    assert probe.hears_gain(0.5)
    amp.await_output("suspect settings are in")
    (kept,) = luma.state.glob("checkpoints/*/rejected-*/checkpoint-*.json")
    assert '"poison": 1.0' in kept.read_text()


def test_a_first_value_that_crashes_falls_back_to_the_defaults(luma, probe):
    amp = luma.start(AMP, "-c", "poison=1", "-c", "gain=2", wires=THROUGH)
    amp.await_output("falling back to its defaults")
    assert probe.hears_gain(1)


@pytest.mark.parametrize("options", [[], ["--no-spare"]])
def test_a_state_that_crashes_on_loading_falls_back_and_keeps_the_controls(luma, probe, options):
    keeper = luma.start(KEEPER, "-c", "level=0.5", *options, wires=["out=sink:in"])
    first = keeper.await_status(lambda status: status["checkpoint"])["checkpoint"]["time"]
    keeper.ctl("set", "title", "poison")
    keeper.await_status(lambda status: status["checkpoint"]["time"] > first)
    keeper.ctl("set", "gain", 2)
    keeper.crash()
    keeper.await_output("falling back to the same controls with an older state")
    probe.await_level(1)
    assert keeper.ctl("get", "title") == ""
    keeper.await_output("suspect settings are in")
    assert any(b"poison" in file.read_bytes() for file in luma.state.glob("*/*/rejected-*/*/*/*"))


def test_falling_back_does_not_undo_a_mute(slowly_poisoned):
    amp = slowly_poisoned
    amp.await_status(lambda status: status["checkpoint"])
    amp.ctl("mute", "on")
    amp.ctl("set", "poison", 1)
    amp.await_output("falling back")
    status = amp.await_spare()
    assert status["mute"] and status["controls"]["poison"] == 0


def test_a_stop_in_the_middle_of_falling_back_keeps_the_users_settings(luma):
    curse = luma.root / "curse"
    environment = {"LUMA_TEST_CURSE": str(curse), "LUMA_TEST_LOAD_SECONDS": "2"}
    amp = luma.start(AMP, "-c", "gain=2", "--no-spare", env=environment)
    amp.await_status(lambda status: status["checkpoint"])
    curse.touch()
    amp.await_value("gain", 1)
    amp.stop()
    assert luma.start(AMP, "--resume").ctl("get", "gain") == 2


def test_no_room_for_a_new_wire_agent_does_not_end_the_rig(amp, probe):
    supervisor = amp.process.pid
    (agent,) = subprocess.check_output(["pgrep", "-P", str(supervisor), "luma-wires"]).split()
    limits = resource.prlimit(supervisor, resource.RLIMIT_NOFILE)
    resource.prlimit(supervisor, resource.RLIMIT_NOFILE, (10, limits[1]))
    os.kill(int(agent), signal.SIGKILL)
    amp.await_output("Cannot look after the wires for now")
    resource.prlimit(supervisor, resource.RLIMIT_NOFILE, limits)
    amp.crash()
    probe.await_gain(0.5)


@pytest.mark.parametrize(("on_failure", "gain"), [("silence", 0), ("dry", 1)])
def test_when_nothing_helps_it_fails_and_tries_again(luma, probe, on_failure, gain):
    curse = luma.root / "curse"
    environment = {"LUMA_TEST_CURSE": str(curse)}
    amp = luma.start(
        AMP, "-c", "gain=2", "--on-failure", on_failure, wires=THROUGH, env=environment
    )
    amp.await_spare()
    curse.touch()
    assert "SIGSEGV in run()" in amp.await_state("failed")["failure"]
    wait_for(lambda: probe.wires("fx:out") == {"sink:in"})
    probe.await_gain(gain)
    curse.unlink()
    assert amp.await_spare()["controls"]["gain"] == 2
    probe.await_gain(2)


def test_dry_is_heard_while_a_cold_start_loads(luma, probe):
    options = [
        "-n",
        "fx",
        "--on-failure",
        "dry",
        "-c",
        "gain=2",
        *(f"--connect={w}" for w in THROUGH),
    ]
    amp = luma.launch(AMP, *options, name="fx", env={"LUMA_TEST_LOAD_SECONDS": "100"})
    probe.await_gain(1)
    assert amp.status()["state"] == "starting"


def test_a_plugin_stuck_on_nan_counts_as_crashed(amp, probe):
    amp.ctl("set", "fault", "nan")
    assert "NaN" in amp.await_restarts(1)["last_recovery"]["cause"]
    assert probe.hears_gain(0.5)


def test_a_slow_load_is_no_hang(luma, probe):
    environment = {"LUMA_TEST_LOAD_SECONDS": "3"}
    amp = luma.start(AMP, "--hang-timeout", 50, wires=THROUGH, env=environment)
    assert amp.await_spare()["dsp"]["restarts"] == 0 and probe.hears_gain(1)


def test_a_stalled_upstream_client_is_no_hang(amp, probe):
    before = amp.status()
    probe.stall(2000)
    probe.advance(4)
    probe.await_gain(0.5)
    assert [amp.status()[role] for role in ("dsp", "spare")] == [before["dsp"], before["spare"]]


def test_waking_from_suspend_is_no_hang(luma, amp, probe):
    before, pids = amp.status(), luma.descendants()
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    time.sleep(3)
    for pid in pids:
        os.kill(pid, signal.SIGCONT)
        time.sleep(0.2)
    probe.await_gain(0.5)
    probe.advance(250)
    assert [amp.status()[role] for role in ("dsp", "spare")] == [before["dsp"], before["spare"]]


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_the_server_dies_and_returns_at_another_rate(luma, probe, ending):
    keeper = luma.start(KEEPER)
    keeper.await_spare()
    probe.connect("fx:out", "sink:in")
    wait_for(lambda: keeper.ctl("wires"))
    keeper.ctl("set", "level", 0.5)
    probe.await_level(0.5)
    getattr(luma.jackd, ending)()
    keeper.await_state("waiting-for-jack")
    keeper.ctl("set", "gain", 2)

    luma.jackd.start(period=1024, rate=44100)
    status = keeper.await_spare()
    assert (status["jack"]["sample_rate"], status["dsp"]["restarts"]) == (44100, 0)
    luma.probe().await_level(1)


def test_pipewire_dies_and_returns(sandbox):
    sandbox.use_pipewire()
    amp = sandbox.start(AMP, "-c", "gain=2", wires=THROUGH)
    amp.await_spare()
    sandbox.server.kill()
    amp.await_state("waiting-for-jack")
    sandbox.server.start()
    assert amp.await_spare()["dsp"]["restarts"] == 0
    sandbox.probe().await_gain(2)


@pytest.mark.parametrize("server", ["jackd", "pipewire"])
def test_the_server_is_back_before_the_supervisor_has_looked(sandbox, server):
    sandbox.use_pipewire() if server == "pipewire" else sandbox.jackd.start()
    amp = sandbox.start(AMP, "-c", "gain=2", wires=THROUGH)
    first = amp.await_spare()["dsp"]["pid"]
    amp.process.send_signal(signal.SIGSTOP)
    sandbox.server.kill()
    sandbox.server.start()
    amp.process.send_signal(signal.SIGCONT)
    sandbox.probe().await_gain(2)
    dsp = amp.await_spare()["dsp"]
    assert dsp["pid"] != first and dsp["restarts"] == 0


def test_wires_return_with_a_device(luma, amp, probe):
    device = luma.probe("usb-in", "usb-out")
    probe.connect("amp:out", "usb-out:in")
    wait_for(lambda: len(amp.ctl("wires")) == 3)
    device.close()
    amp.crash()
    luma.probe("usb-in", "usb-out")
    wait_for(lambda: probe.wires("amp:out") == {"sink:in", "usb-out:in"})


def test_a_wire_that_the_user_removed_stays_removed(amp, probe):
    probe.connect("amp:out", "sink:in2")
    probe.disconnect("amp:out", "sink:in")
    wait_for(lambda: not probe.wires("sink:in"), "the spare's wire to go too")
    amp.crash()
    amp.await_spare()
    assert probe.wires("sink:in") == set() and probe.hears_gain(0.5, channel=1)


def test_a_preset_that_never_loads_holds_up_neither_recovery_nor_the_next(luma, probe):
    keeper = luma.start(KEEPER, "--fifo", "fifo", wires=["out=sink:in"])
    keeper.ctl("save", luma.home / "stuck")
    file = luma.home / "stuck/state.ttl"
    file.write_text(file.read_text().replace('load_ms> "0"', 'load_ms> "600000"'))
    keeper.await_spare()
    count = len(luma.descendants())
    (luma.home / "fifo").write_text("preset stuck\nmute on\n")
    wait_for(lambda: len(luma.descendants()) > count)
    probe.await_level(0)
    keeper.ctl("mute", "off")
    for _ in range(2):
        assert keeper.crash(signal.SIGSEGV)["jack"]["client"] == "fx"
        keeper.await_spare()
    keeper.ctl("preset", "Half")
    assert probe.hears_level(0.5)


def test_a_restart_keeps_what_changes_while_it_loads_and_waits_for_a_slow_save(luma, probe):
    keeper = luma.start(
        KEEPER,
        "--no-spare",
        "--fifo",
        "fifo",
        "-c",
        "load_ms=700",
        "-c",
        "save_fault=slowly",
        wires=["out=sink:in"],
    )
    count = len(luma.descendants())
    (luma.home / "fifo").write_text("restart\n")
    wait_for(lambda: len(luma.descendants()) > count)
    keeper.ctl("set", "level", 0.75)
    keeper.await_status(
        lambda status: status["dsp"]["restarts"] and status["jack"]["client"] == "fx"
    )
    assert probe.hears_level(0.75)


def test_a_stuck_wire_agent_costs_no_sound(luma, amp, probe):
    (agent,) = (
        pid for pid in luma.descendants() if Path(f"/proc/{pid}/comm").read_text() == "luma-wires\n"
    )
    os.kill(agent, signal.SIGSTOP)
    start = probe.advance()
    assert amp.crash(signal.SIGSEGV)["jack"]["client"] == "amp"
    assert probe.lost_periods(start, probe.advance(), 0.5) <= 1


def test_commands_do_not_hang_while_there_is_no_server(sandbox):
    keeper = sandbox.launch(KEEPER, "-n", "fx", "--wait-for-jack", "--fifo", "fifo", name="fx")
    keeper.await_state("waiting-for-jack")
    for words in (["get", "gain"], ["preset", "Half"], ["restart"], ["save", "s"]):
        with pytest.raises(CommandError, match="waiting-for-jack"):
            keeper.ctl(*words)
    (sandbox.home / "fifo").write_text("quit\n")
    assert keeper.process.wait(20) == 0
