"""A plugin crashes, and the sound goes on."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

from harness import is_alive, ramp, wait_for

AMP = "urn:luma-test:amp"
SYNTH = "urn:luma-test:synth"
THROUGH = ["in=source:out", "out=sink:in"]
FAULTS = {
    "segv": "crashed with SIGSEGV",
    "bus": "crashed with SIGBUS",
    "ill": "crashed with SIGILL",
    "fpe": "crashed with SIGFPE",
    "abort": "crashed with SIGABRT",
    "exit": "called exit()",
    "overflow": "crashed with SIGSEGV",
}


def assert_whole_again(amp, probe, spare, restarts=1):
    status = amp.await_restarts(restarts)
    assert status["dsp"] == {"pid": spare, "restarts": restarts}
    assert status["jack"]["client"] == "amp"
    assert status["controls"]["gain"] == 0.5
    assert (probe.wires("amp:in"), probe.wires("amp:out")) == ({"source:out"}, {"sink:in"})
    assert amp.await_spare()["spare"]["pid"] != spare
    assert probe.hears_gain(0.5)


def test_no_fault_in_run_costs_more_than_a_period(amp, probe):
    for count, (fault, words) in enumerate(FAULTS.items(), 1):
        spare, start = amp.pid("spare"), probe.advance()
        amp.ctl("set", "fault", fault)
        assert_whole_again(amp, probe, spare, count)
        assert probe.lost_periods(start, probe.advance(), 0.5) <= 1, fault
        assert amp.status()["last_recovery"]["cause"] == f"{words} in run()"


@pytest.mark.parametrize("where", ["worker", "thread"])
def test_faults_on_other_threads(amp, probe, where):
    amp.ctl("set", "where", where)
    for count, fault in enumerate(FAULTS, 1):
        spare = amp.pid("spare")
        amp.ctl("set", "fault", fault)
        assert_whole_again(amp, probe, spare, count)


@pytest.mark.parametrize("fault", ["spin", "block"])
def test_a_hang_is_handed_over(amp, probe, fault):
    spare = amp.pid("spare")
    amp.ctl("set", "fault", fault)
    assert_whole_again(amp, probe, spare)
    assert "hung in run()" in amp.output


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM])
def test_a_dsp_that_is_killed_or_stopped(amp, probe, number):
    spare = amp.pid("spare")
    old = amp.kill("dsp", number)
    assert_whole_again(amp, probe, spare)
    assert not is_alive(old)


def test_processes_show_their_role(amp):
    def names():
        return [
            Path(f"/proc/{amp.pid(role)}/comm").read_text().strip() for role in ("dsp", "spare")
        ]

    assert names() == ["luma-dsp", "luma-spare"]
    amp.crash()
    amp.await_spare()
    assert names() == ["luma-dsp", "luma-spare"]
    assert (
        len({os.getpgid(pid) for pid in (amp.process.pid, amp.pid("dsp"), amp.pid("spare"))}) == 3
    )


def test_the_spare_gives_way_until_it_plays(amp):
    def priorities(role):
        threads = Path(f"/proc/{amp.pid(role)}/task").iterdir()
        return sorted(os.sched_getparam(int(thread.name)).sched_priority for thread in threads)

    *_, audio, rescuer, guard = priorities("dsp")
    if not audio:
        pytest.skip("there is no real-time priority here")
    for _ in range(2):
        wait_for(lambda: priorities("spare")[-3:] == [audio - 1, rescuer, guard])
        assert priorities("dsp")[-3:] == [audio, rescuer, guard]
        amp.crash()
        amp.await_spare()


def test_the_last_control_value_survives(amp, probe):
    for count, gain in enumerate([2, 0.25, 1], 1):
        dsp = amp.await_spare()["dsp"]["pid"]
        amp.ctl("set", "gain", gain)
        os.kill(dsp, signal.SIGKILL)
        assert amp.await_restarts(count)["controls"]["gain"] == gain
        probe.await_gain(gain)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_lost_spare_is_replaced_and_is_no_restart(amp, probe, number):
    dsp = amp.pid("dsp")
    old = amp.kill("spare", number)
    wait_for(lambda: not is_alive(old))
    assert amp.await_spare()["dsp"] == {"pid": dsp, "restarts": 0}
    probe.await_gain(0.5)


def test_both_dying_together_restarts_cold(amp, probe):
    for pid in [amp.pid("spare"), amp.pid("dsp")]:
        os.kill(pid, signal.SIGKILL)
    assert amp.await_restarts(1)["jack"]["client"] == "amp"
    probe.await_gain(0.5)
    amp.await_spare()


def test_without_a_spare_values_and_patchbay_wires_come_back(luma, probe):
    amp = luma.start(AMP, "--no-spare", name="amp")
    probe.connect("source:out", "amp:in")
    probe.connect("amp:out", "sink:in")
    amp.ctl("set", "gain", 0.25)
    wait_for(lambda: len(amp.ctl("wires")) == 2)
    amp.ctl("set", "fault", "segv")
    assert amp.await_restarts(1)["spare"] is None
    assert probe.hears_gain(0.25)
    assert {port.partition(":")[0] for port in probe.ports() if port.startswith("amp")} == {"amp"}


@pytest.mark.parametrize(("mix", "gain"), [(1, 0.5), (0, 1)])
def test_restart_loses_nothing(amp, probe, mix, gain):
    amp.ctl("mix", mix)
    probe.await_gain(gain)
    old, start = amp.pid("dsp"), probe.advance()
    amp.ctl("restart")
    assert amp.await_spare()["dsp"]["pid"] != old
    end = probe.advance()
    played, heard = ramp(start, end), probe.audio(start, end)
    assert heard == pytest.approx(played * gain, rel=1e-5)


def test_a_helper_does_not_keep_a_dead_client_in_the_graph(luma, amp, probe):
    before = set(luma.descendants())
    amp.ctl("set", "where", "worker")
    amp.ctl("set", "fault", "helper")
    (helper,) = wait_for(lambda: set(luma.descendants()) - before)
    spare = amp.pid("spare")
    amp.kill("dsp")
    assert_whole_again(amp, probe, spare)
    os.kill(helper, signal.SIGKILL)


def test_held_notes_pedal_controllers_and_bend_carry_over(luma, probe):
    synth = luma.start(SYNTH, wires=["midi=source:midi", "out=sink:in"])
    probe.send_midi([0x90, 60, 100], [0x90, 62, 100], [0x90, 62, 0], [0xB0, 7, 99], [0xE0, 5, 70])
    probe.send_midi([0xB0, 64, 127], [0x90, 64, 100], [0x80, 64, 0])
    probe.await_level((60 + 64) / 1024)
    for number in (signal.SIGSEGV, signal.SIGKILL):
        synth.await_spare()
        synth.crash(number)
        assert probe.hears_level((60 + 64) / 1024)
        assert synth.ctl("monitors") == {"volume": 99, "bend": 70 * 128 + 5, "pedal": 127}
    probe.send_midi([0xB0, 64, 0])
    probe.await_level(60 / 1024)


def test_a_key_let_go_during_the_gap_does_not_stick(sandbox):
    sandbox.jackd.start(period=1024, synchronous=False)
    probe = sandbox.probe()
    synth = sandbox.start(SYNTH, "--hang-timeout", 1000, wires=["midi=source:midi", "out=sink:in"])
    probe.send_midi([0x90, 60, 100], [0x90, 70, 100])
    probe.await_level(130 / 1024)
    synth.await_spare()
    synth.kill("dsp", signal.SIGSTOP)
    probe.advance(3)
    probe.send_midi([0x80, 60, 0], [0x90, 72, 100])
    synth.await_restarts(1)
    probe.await_level(142 / 1024)


def test_the_note_that_crashed_it_is_not_replayed(luma, probe):
    synth = luma.start(SYNTH, wires=["midi=source:midi", "out=sink:in"])
    probe.send_midi([0x90, 60, 100], [0x90, 61, 100])
    spare = synth.await_spare()["spare"]["pid"]
    probe.send_midi([0x80, 61, 0], [0x90, 13, 100])
    assert synth.await_restarts(1)["dsp"] == {"pid": spare, "restarts": 1}
    assert probe.hears_level(60 / 1024)


@pytest.mark.parametrize("options", [[], ["--no-spare"]])
def test_a_crashed_generator_leaves_no_note_stuck(luma, probe, options):
    echo = luma.start("urn:luma-test:echo", *options, wires=["out1=sink:midi"])
    echo.ctl("set", "strike", 1)
    wait_for(probe.midi)
    echo.await_status(lambda status: options or (status["spare"] or {}).get("ready"))
    start = probe.advance()
    echo.crash()
    probe.advance(20)
    assert {message for _, message in probe.midi(since=start)} == {b"\x83\x3c\x00"}


def test_triggers_are_not_replayed(luma, probe):
    echo = luma.start("urn:luma-test:echo")
    echo.ctl("set", "jobs", 1)
    echo.await_value("runs_fired", 1)
    echo.await_spare()
    echo.crash()
    probe.advance()
    assert (echo.ctl("get", "runs_fired"), echo.ctl("get", "jobs")) == (0, 0)


def test_pipewire_needs_no_pw_jack_and_hands_over(sandbox):
    sandbox.use_pipewire()
    probe = sandbox.probe()
    amp = sandbox.start(AMP, "-c", "gain=0.5", name="amp", wires=["in=source:out"])
    assert amp.await_spare()["jack"]["server"] == "pipewire"
    probe.connect("amp:out", "sink:in")
    probe.await_gain(0.5)
    for count, fault in enumerate(["segv", "spin", None], 1):
        spare = amp.await_spare()["spare"]["pid"]
        amp.ctl("set", "fault", fault) if fault else amp.kill("dsp")
        assert amp.await_restarts(count)["dsp"]["pid"] == spare
        wait_for(lambda: probe.wires("amp:out") == {"sink:in"})
        probe.await_gain(0.5)


def test_stopping_a_generator_leaves_no_note_stuck(luma, probe):
    echo = luma.start("urn:luma-test:echo", wires=["in2=source:midi", "out2=sink:midi"])
    probe.send_midi([0x90, 60, 100])
    probe.advance()
    echo.stop()
    assert [message for _, message in probe.midi()] == [b"\x90\x3c\x64", b"\x80\x3c\x00"]


def test_what_is_replayed_of_the_controllers(luma, probe):
    echo = luma.start("urn:luma-test:echo", wires=["in2=source:midi", "out2=sink:midi"])
    bend_range = [[0xB0, 101, 0], [0xB0, 100, 0], [0xB0, 6, 12]]
    closed = [[0xB0, 101, 127], [0xB0, 100, 127]]
    probe.send_midi([0xB0, 7, 20], [0xB0, 1, 99], [0xB0, 121, 0], *bend_range, *closed, [0xC0, 5])
    echo.await_spare()
    start = probe.advance()
    echo.crash(signal.SIGSEGV)
    replayed = [list(message) for _, message in probe.midi(since=start)]
    assert replayed == [*bend_range, [0xB0, 7, 20], *closed, [0xC0, 5]]


def test_a_footswitch_pressed_during_a_hang_counts_once(sandbox):
    sandbox.jackd.start(period=1024, synchronous=False)
    probe = sandbox.probe()
    amp = sandbox.start(AMP, "--hang-timeout", 1500, wires=["midi-control=source:midi"])
    amp.ctl("map", "host.bypass", "note", 1, "toggle")
    amp.await_spare()
    amp.ctl("set", "fault", "block")
    probe.advance(5)
    probe.send_midi([0x90, 1, 100], [0x80, 1, 0])
    assert amp.await_restarts(1)["bypass"]


def test_the_dead_leave_no_descriptors_in_the_supervisor(amp):
    def segments():
        folder = Path(f"/proc/{amp.process.pid}/fd")
        listing = subprocess.run(["ls", "-l", folder], capture_output=True, text=True).stdout
        return listing.count("/dev/shm/luma-")

    before = segments()
    assert before
    for _ in range(5):
        amp.crash(signal.SIGKILL)
        amp.await_spare()
    wait_for(lambda: segments() == before, "the segments of five DSPs to close")


def test_a_plugin_that_never_sets_its_state_starts_from_zeros(luma, probe):
    """swh's valve does so, and would come in at 1e23."""
    amp = luma.start(AMP, wires=THROUGH, env={"LUMA_TEST_FAULT": "trust-malloc"})
    amp.await_spare()
    amp.crash(signal.SIGKILL)
    probe.await_gain(1)
