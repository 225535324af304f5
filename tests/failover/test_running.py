"""One plugin from start to stop, as a program and as a service."""

import json
import os
import resource
import signal
import subprocess
from pathlib import Path

import pytest

from harness import wait_for
from harness.sandbox import COMMAND, CommandError, Running
from luma_supervise.supervisor.system import spawn

AMP = "urn:luma-test:amp"
THROUGH = ["in=source:out", "out=sink:in"]


def test_a_real_plugin_plays_headless_and_says_so(luma, probe):
    wires = ["--connect=lv2_audio_in_1=source:out", "--connect=lv2_audio_out_1=sink:in"]
    comp = luma.launch("urn:zamaudio:ZamComp", "-c", "mak=6", *wires, name="ZamComp")
    status = comp.await_spare()
    played, heard = probe.listen()
    assert heard == pytest.approx(played * 10 ** (6 / 20), rel=1e-3)
    for fact in ("48000 Hz, 512 frames", "lv2_audio_out_1", "headless", status["dsp"]["pid"]):
        comp.await_output(str(fact))
    comp.await_output(str(status["spare"]["pid"]))
    assert status["ui"] is None


def test_ctl_and_status_from_the_command_line(luma, amp, probe):
    assert luma.cli("ctl", "amp", "set", "gain", "2").returncode == 0
    probe.await_gain(2)
    assert luma.cli("ctl", "amp", "get", "gain").stdout == "2\n"
    assert luma.cli("ctl", "amp", "controls").stdout.startswith("gain = 2\nfault = 0\n")
    assert luma.cli("ctl", "amp", "monitors").stdout.startswith("peak = 0.")
    bad = luma.cli("ctl", "amp", "set", "gain", "-1")
    assert (bad.returncode, "0 to 4" in bad.stderr) == (1, True)

    status = json.loads(luma.cli("status", "amp", "--json").stdout)
    assert (status["name"], status["plugin"], status["controls"]["gain"]) == ("amp", AMP, 2)
    assert [each["name"] for each in json.loads(luma.cli("status", "--json").stdout)] == ["amp"]
    assert "amp: playing" in luma.cli("status").stdout
    assert amp.socket_path.stat().st_mode & 0o077 == 0


def test_a_name_that_is_running_is_refused(luma, amp, probe):
    done = luma.cli(AMP, "-n", "amp")
    assert (done.returncode, "already running" in done.stderr) == (1, True)
    assert amp.status()["state"] == "playing" and probe.hears_gain(0.5)


@pytest.mark.parametrize(
    "name", ["a*b+(c)[d]/e", "Grüße 音", "long " + "ü" * 150, "-dash", "../up"]
)
def test_odd_names(luma, probe, name):
    amp = luma.start(AMP, name=name, wires=THROUGH)
    client = amp.await_spare()["jack"]["client"]
    assert client == name or len(name) > 63
    assert amp.crash()["jack"]["client"] == client
    assert probe.hears_gain(1)
    assert luma.cli("stop", "--", name).returncode == 0
    assert amp.process.wait(5) == 0


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, "stop"])
def test_stopping_leaves_nothing_even_if_cleanup_hangs(luma, probe, how):
    amp = luma.start(AMP, name="amp", env={"LUMA_TEST_FAULT": "hang-in-cleanup"})
    amp.await_spare()
    if how == "stop":
        assert luma.cli("stop", "amp").returncode == 0
        assert amp.process.poll() == 0
    else:
        amp.process.send_signal(how)
    assert amp.process.wait(20) == 0
    assert luma.descendants() == []
    assert list((luma.runtime / "luma-supervise").iterdir()) == []
    assert not any(Path("/dev/shm").glob(f"luma-{amp.process.pid}-*"))
    wait_for(lambda: not any(port.startswith("amp") for port in probe.ports()))


def test_stopping_a_plugin_that_is_still_loading(luma):
    amp = luma.launch(AMP, "-n", "amp", name="amp", env={"LUMA_TEST_LOAD_SECONDS": "100"})
    amp.await_status(lambda status: status["state"] == "starting" and status["dsp"]["pid"])
    assert amp.stop() == 0
    assert luma.descendants() == []


def test_with_no_server_a_temporary_jackd_lasts_as_long_as_its_users(sandbox):
    first = sandbox.start(AMP, name="first")
    assert "temporary jackd" in first.output
    second = sandbox.start(AMP, name="second")
    assert first.stop() == 0
    assert second.crash()["state"] == "playing"
    assert second.stop() == 0
    assert sandbox.descendants() == []


def test_wait_for_jack(sandbox):
    amp = sandbox.launch(AMP, "-n", "amp", "--wait-for-jack", name="amp")
    amp.await_state("waiting-for-jack")
    names = {Path(f"/proc/{pid}/comm").read_text().strip() for pid in sandbox.descendants()}
    assert names == {"luma-supervise", "luma-fork"}
    sandbox.jackd.start()
    amp.await_state("playing")


def test_as_a_service_with_closed_descriptors(luma, probe):
    script = f'exec "$0" {AMP} -n amp --connect in=source:out --connect out=sink:in <&- >&- 2>&-'
    amp = Running(luma, "amp", *luma.spawn(["sh", "-c", script, COMMAND]))
    amp.await_spare()
    amp.crash()
    assert probe.hears_gain(1)


@pytest.mark.parametrize("reader", ["idle", "gone"])
def test_a_plugin_that_prints_without_end_to_nobody(luma, probe, reader):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    amp = luma.start(AMP, "--trace", "-c", "chatter=flood", wires=THROUGH, **pipes)
    with amp.process.stdout:
        if reader == "gone":
            amp.process.stdout.close()
        start = probe.advance()
        assert probe.lost_periods(start, probe.advance(100)) == 0
        amp.await_spare()
        amp.crash()
        assert amp.stop() == 0


def test_what_a_plugin_prints_is_rationed_and_stays_text(amp, probe):
    amp.ctl("set", "chatter", "log")
    amp.await_output("[amp] gain is 0.5 \ufffd]0;title\ufffd")
    amp.ctl("set", "chatter", "flood")
    amp.await_output("the rest are not shown")
    probe.advance(50)
    assert "trace" not in amp.output and len(amp.output.splitlines()) < 1000


def test_without_real_time_or_locked_memory_it_warns_once_and_plays(luma, probe):
    def restrict():
        resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))
        resource.setrlimit(resource.RLIMIT_MEMLOCK, (65536, 65536))

    humble = ["setpriv", "--bounding-set=-sys_nice,-ipc_lock"] if os.getuid() == 0 else []
    command = [*humble, COMMAND, AMP, "-n", "amp", *(f"--connect={wire}" for wire in THROUGH)]
    amp = Running(luma, "amp", *luma.spawn(command, preexec_fn=restrict))
    amp.await_spare()
    amp.crash()
    amp.await_spare()
    probe.await_gain(1)
    assert (amp.output.count("rtprio 95"), amp.output.count("memlock unlimited")) == (1, 1)


def test_real_time_priority_is_kept_where_jackd_has_it(luma, amp):
    def priorities(pid):
        tasks = [int(task.name) for task in Path(f"/proc/{pid}/task").iterdir()]
        return {os.sched_getparam(task).sched_priority for task in tasks} - {0}

    assert bool(priorities(amp.pid("dsp"))) == bool(priorities(luma.jackd.process.pid))


def test_commands_that_make_no_sense(amp):
    for words, phrase in [
        (["sett"], "Did you mean set"),
        (["set", "gain"], "Usage: set SYMBOL VALUE"),
        (["get", "nope"], "no control 'nope'"),
        (["ui", "sideways"], "Usage: ui"),
        (["save", "/proc/none"], "Cannot save"),
        (["save", "a\0b"], "NUL"),
    ]:
        with pytest.raises(CommandError, match=phrase):
            amp.ctl(*words)


def test_a_child_that_cannot_be_started_leaves_no_descriptor():
    before = os.listdir("/proc/self/fd")
    with pytest.raises(FileNotFoundError):
        spawn.start(spawn.WIRES, {}, ["no-such-tool"])
    assert os.listdir("/proc/self/fd") == before
