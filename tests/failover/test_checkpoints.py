"""State outlives a crash, a killed supervisor and a power cut."""

import json
import os
import shutil
import signal

import pytest

from harness import is_alive, wait_for
from harness.building import ROOT
from luma_supervise.supervisor.state.schedule import Schedule

AMP = "urn:luma-test:amp"
KEEPER = "urn:luma-test:keeper"
WIRES = ["out=sink:in", "out2=sink:in2", "control=source:midi"]


def checkpoints(luma):
    return sorted(luma.state.glob("checkpoints/*/run-*/checkpoint-*.json"))


def await_checkpoint(running, change):
    """Make a change, and wait until a checkpoint that holds it is on disk and in the spare."""
    before = running.await_status(lambda status: status["checkpoint"])["checkpoint"]["time"]
    change()
    running.await_status(
        lambda status: (
            status["checkpoint"]["time"] > before
            and status["checkpoint"]["on_disk"]
            and (status["spare"] is None or status["spare"]["ready"])
        )
    )


def set_and_await(running, symbol, value):
    await_checkpoint(running, lambda: running.ctl("set", symbol, value))


def power_cut(luma):
    for pid in luma.descendants():
        os.kill(pid, signal.SIGSTOP)
    for pid in luma.descendants():
        os.kill(pid, signal.SIGKILL)
    wait_for(lambda: not luma.descendants())
    shutil.rmtree(luma.runtime / "luma-supervise")


@pytest.fixture
def keeper(luma, probe):
    running = luma.start(KEEPER, wires=WIRES)
    running.await_spare()
    return running


def test_the_schedule():
    schedule = Schedule(5)
    assert schedule.is_due(100)
    schedule.begin(100)
    assert [schedule.is_due(now) for now in (104.9, 105)] == [False, True]
    schedule.note_change(101)
    assert [schedule.is_due(now) for now in (101.1, 101.3)] == [False, True]
    schedule.end(cost=2)
    assert [schedule.is_due(now) for now in (119, 120)] == [False, True]
    never = Schedule(0)
    never.begin(0)
    assert not never.is_due(1e9)


def test_the_spare_takes_over_with_the_state(keeper, probe):
    set_and_await(keeper, "level", 0.5)
    set_and_await(keeper, "take", 1)
    spare = keeper.await_spare()["spare"]["pid"]
    for _ in range(2):
        assert keeper.crash(signal.SIGSEGV)["dsp"]["pid"] == spare
        assert probe.hears_level(0.5) and probe.hears_level(777, channel=1)
        spare = keeper.await_spare()["spare"]["pid"]


def test_a_change_that_gives_no_sign_is_caught_by_the_interval(luma, probe):
    keeper = luma.start(KEEPER, "--checkpoint-interval", 1, wires=WIRES)
    keeper.await_spare()
    probe.advance(100)
    await_checkpoint(keeper, lambda: probe.send_midi([0x80, 32, 0]))
    keeper.crash()
    assert probe.hears_level(0.25)


def test_with_the_interval_off_save_is_never_called(luma, probe):
    keeper = luma.start(KEEPER, "--checkpoint-interval", 0, "-c", "save_fault=error", wires=WIRES)
    set_and_await(keeper, "level", 0.5)
    keeper.crash()
    probe.await_level(0.5)
    assert "no checkpoint" not in keeper.output


def test_only_what_changed_is_written_and_disk_use_is_bounded(luma, keeper, probe):
    for step in range(6):
        set_and_await(keeper, "level", step / 8 + 0.25)
    states = {path: path.stat().st_mtime_ns for path in luma.state.rglob("*.msgpack")}
    set_and_await(keeper, "gain", 2)
    assert {
        path: path.stat().st_mtime_ns for path in luma.state.rglob("*.msgpack")
    }.items() <= states.items()
    files = checkpoints(luma)
    keeper.ctl("set", "gain", 2)
    probe.advance(120)
    assert checkpoints(luma) == files and len(files) <= 6 and len(states) <= 4


@pytest.mark.parametrize("fault", ["nothing", "error"])
def test_a_failed_save_never_replaces_a_good_state(keeper, probe, fault):
    set_and_await(keeper, "level", 0.5)
    set_and_await(keeper, "save_fault", fault)
    keeper.await_output("no checkpoint of the plugin's state")
    keeper.crash()
    assert probe.hears_level(0.5)


def test_a_large_slow_state_crashed_twice_in_a_row(keeper, probe):
    set_and_await(keeper, "bulk", 8 << 20)
    set_and_await(keeper, "level", 0.5)
    set_and_await(keeper, "load_ms", 2000)
    keeper.crash(signal.SIGSEGV)
    keeper.await_status(lambda status: status["spare"] and not status["spare"]["ready"])
    keeper.crash(signal.SIGSEGV)
    assert probe.hears_level(0.5)
    keeper.await_spare()
    keeper.crash()
    assert probe.hears_level(0.5) and keeper.ctl("get", "bulk") == 8 << 20


def test_no_checkpoint_is_taken_in_the_middle_of_a_load(keeper, probe):
    set_and_await(keeper, "load_ms", 1500)
    before = keeper.status()["checkpoint"]["time"]
    keeper.ctl("set", "level", 0.5)
    keeper.ctl("set", "gain", 2)
    keeper.await_status(lambda status: status["checkpoint"]["time"] > before)
    assert probe.hears_level(1)


def test_resume_after_a_power_cut(luma, probe):
    command = [KEEPER, "-c", "gain=3", "--resume"]
    keeper = luma.start(*command)
    assert "no checkpoint to resume from" in keeper.output
    await_checkpoint(keeper, lambda: probe.connect("fx:out", "sink:in"))
    await_checkpoint(keeper, lambda: probe.connect("fx:out2", "sink:in2"))
    for symbol, value in (("level", 0.25), ("take", 1), ("gain", 2)):
        set_and_await(keeper, symbol, value)
    power_cut(luma)

    for forgetful, gain in ((command[:1], 1), (command[:3], 3)):
        plain = luma.start(*forgetful)
        assert plain.await_status(lambda status: status["checkpoint"])["controls"]["gain"] == gain
        plain.stop()

    resumed = luma.start(*command)
    assert probe.hears_level(0.5) and probe.hears_level(777, channel=1)
    resumed.stop()
    resumed = luma.start(KEEPER, "--resume", "-c", "gain=4")
    assert probe.hears_level(1)
    resumed.stop()
    luma.start(KEEPER, "--resume", "--preset", "Half")
    assert probe.hears_level(0.5)


def test_resume_passes_over_a_damaged_checkpoint_and_refuses_a_newer_format(luma, amp):
    set_and_await(amp, "gain", 2)
    set_and_await(amp, "gain", 3)
    amp.stop()
    newest = checkpoints(luma)[-1]
    whole = json.loads(newest.read_text())
    newest.write_text(json.dumps(whole | {"version": 99}))
    assert "newer luma-supervise" in luma.cli(AMP, "-n", "amp", "--resume").stderr
    newest.write_text(json.dumps(whole)[:50])
    resumed = luma.start(AMP, "--resume", name="amp")
    assert resumed.ctl("get", "gain") == 2 and "is damaged" in resumed.output


def test_a_checkpoint_of_format_1_still_opens(luma, probe):
    shutil.copytree(ROOT / "tests/samples/checkpoints-1", luma.state / "checkpoints")
    keeper = luma.start(KEEPER, "--resume")
    assert probe.hears_level(0.5) and probe.hears_level(777, channel=1)
    assert keeper.ctl("mappings") == [{"control": "gain", "cc": 7}]


def test_a_full_disk_costs_only_the_copy_on_disk(luma, probe):
    luma.state.mkdir(parents=True)
    (luma.state / "checkpoints").write_text("in the way")
    keeper = luma.start(KEEPER, "-c", "level=0.5", wires=WIRES)
    keeper.await_output("cannot write a checkpoint")
    keeper.await_spare()
    keeper.crash()
    assert probe.hears_level(0.5)


def test_a_killed_supervisor_is_adopted_with_no_gap(luma, amp, probe):
    set_and_await(amp, "gain", 2)
    dsp, start = amp.pid("dsp"), probe.advance()
    amp.process.kill()
    amp.process.wait()
    assert "adopt" in luma.cli("status", "amp").stderr
    assert "already running" in luma.cli(KEEPER, "-n", "amp").stderr

    amp = luma.start(AMP, "-c", "gain=0.5", name="amp", wires=["in=source:out", "out=sink:in"])
    assert amp.await_spare()["dsp"]["pid"] == dsp
    assert probe.lost_periods(start, probe.advance(), 2) == 0
    amp.crash()
    assert probe.hears_gain(2)


def test_a_crash_with_no_supervisor_is_still_handed_over(luma, keeper, probe):
    set_and_await(keeper, "level", 0.5)
    status = keeper.await_spare()
    keeper.process.kill()
    os.kill(status["dsp"]["pid"], signal.SIGKILL)
    wait_for(lambda: "fx:out" not in probe.ports())
    probe.await_level(0.5)

    keeper = luma.start(KEEPER, wires=WIRES)
    assert keeper.await_spare()["dsp"]["pid"] == status["spare"]["pid"]
    assert keeper.crash()["jack"]["client"] == "fx" and probe.hears_level(0.5)


def test_stop_ends_a_plugin_that_has_no_supervisor(luma, amp):
    pids = [amp.pid("dsp"), amp.pid("spare")]
    amp.process.kill()
    amp.process.wait()
    assert luma.cli("stop", "amp").returncode == 0
    assert not any(map(is_alive, pids))
    assert list((luma.runtime / "luma-supervise").iterdir()) == []


def test_stop_with_an_empty_name_touches_nothing(luma, keeper, probe):
    set_and_await(keeper, "take", 1)
    assert luma.cli("stop", "").returncode == 1
    assert keeper.status()["state"] == "playing" and any(luma.state.glob("scratch/*/*"))


def test_a_checkpoint_reaches_the_disk_once_there_is_room(luma, probe):
    luma.state.mkdir(parents=True)
    (luma.state / "checkpoints").write_text("in the way")
    amp = luma.start(AMP, "-c", "gain=2")
    amp.await_output("cannot write a checkpoint")
    (luma.state / "checkpoints").unlink()
    amp.stop()
    assert luma.start(AMP, "--resume").ctl("get", "gain") == 2


def test_what_is_set_while_jack_is_away_is_kept_at_a_stop(luma, amp):
    dsp = amp.pid("dsp")
    luma.jackd.stop()
    wait_for(lambda: not is_alive(dsp))
    amp.ctl("set", "gain", 3)
    amp.stop()
    luma.jackd.start()
    luma.start(AMP, "--resume", name="amp")
    luma.probe().await_gain(3)


def test_a_slow_save_does_not_cost_the_controls_at_a_stop(luma, keeper, probe):
    set_and_await(keeper, "level", 0.25)
    keeper.ctl("set", "save_fault", 3)
    keeper.ctl("set", "gain", 2)
    keeper.stop()
    luma.start(KEEPER, "--resume")
    probe.await_level(0.5)


def test_parameters_that_no_state_holds_outlive_the_supervisor(luma, probe):
    command = [KEEPER, "--checkpoint-interval", 0, "--resume"]
    keeper = luma.start(*command, wires=WIRES)
    set_and_await(keeper, "level", 0.5)
    keeper.process.kill()
    keeper.process.wait()
    keeper = luma.start(*command, wires=WIRES)
    set_and_await(keeper, "gain", 2)
    keeper.stop()
    luma.start(*command, wires=WIRES)
    probe.await_level(1)
