"""What a crash leaves to study, and running it again."""

import json
import os
import re
import resource
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import wait_for
from harness.building import FIXTURES, clap_fixture, compile_c, fixture_plugins
from harness.puppet import Puppet
from luma_supervise.supervisor.dsp import crash_reports

AMP = "urn:luma-test:amp"
BUGGY = "urn:luma-test:buggy"
SYNTH = "urn:luma-test:synth"


def await_report(running):
    folder = Path(wait_for(lambda: re.findall(r"Report: (.*)", running.output))[-1])
    wait_for((folder / "report.json").exists)
    return folder, json.loads((folder / "report.json").read_text())


@pytest.mark.parametrize(
    ("where", "fault", "signal", "call", "thread"),
    [
        ("run", "segv", "SIGSEGV", "run", "luma-"),
        ("run", "spin", None, "run", "luma-"),
        ("run", "exit", None, "run", "luma-"),
        ("worker", "abort", "SIGABRT", "work", "luma-worker"),
    ],
)
def test_a_report(luma, amp, where, fault, signal, call, thread):
    amp.ctl("set", "chatter", "log")
    amp.await_output("gain is")
    amp.ctl("set", "where", where)
    amp.ctl("set", "fault", fault)
    folder, report = await_report(amp)
    assert (report["signal"], report["call"]) == (signal, call) and report["thread"].startswith(
        thread
    )
    own = [frame for frame in report["backtrace"] if frame["module"].endswith("amp.so")]
    assert [frame["function"] for frame in own] == ["commit_fault", call]
    assert re.search(r"amp\.c:\d+$", own[0]["place"])
    assert not any("uuid" in frame["function"] for frame in report["backtrace"]), "a guessed name"
    assert "_core" not in report["backtrace"][0]["module"]
    assert report["commands"][-1] == f"set fault {fault}" and "gain is 0.5" in report["log"][-1]
    assert report["gap_ms"] == amp.status()["last_recovery"]["gap_ms"]
    assert report["recording"] is None and report["versions"]["server"] == "jackd"
    assert '"gain": 0.5' in (folder / "checkpoint/checkpoint-1.json").read_text()

    assert folder.name in luma.cli("crashes").stdout
    assert "commit_fault at" in luma.cli("crashes", "last").stdout
    assert "--flight-recorder" in luma.cli("replay", folder).stderr


def test_a_kill_leaves_a_report_too(amp):
    amp.crash()
    assert await_report(amp)[1]["cause"] == "was killed by SIGKILL"


def only_report(sandbox):
    (report,) = json.loads(sandbox.cli("crashes", "--json").stdout)
    return report


def test_a_crash_in_instantiate_leaves_a_report(luma):
    done = luma.cli(AMP, env={"LUMA_TEST_FAULT": "crash-in-instantiate"})
    report = only_report(luma)
    assert done.stderr.endswith(f"Report: {report['path']}\n")
    assert [frame["function"] for frame in report["backtrace"][:2]] == [
        "commit_fault",
        "instantiate",
    ]


def test_a_crash_in_cleanup_leaves_one_report(luma):
    amp = luma.start(AMP, env={"LUMA_TEST_FAULT": "crash-in-cleanup"})
    amp.await_spare()
    assert amp.stop() == 0
    report = only_report(luma)
    assert report["cause"] == "crashed with SIGSEGV in cleanup()" and report["path"] in amp.output
    assert "amp.c:" in report["backtrace"][0]["place"]


def test_a_crash_under_render_leaves_a_report(sandbox):
    words = [BUGGY, "--tail", 1, "-c", "gain=2", "-o", "out.wav"]
    done = sandbox.cli("render", *words, env={"LUMA_TEST_BUGS": "maximum"})
    report = only_report(sandbox)
    assert done.returncode == 1 and done.stderr.endswith(f"Report: {report['path']}\n")
    assert (report["process"], report["call"]) == ("render", "run")
    assert "buggy.c:" in report["backtrace"][0]["place"] and "gain=2" in report["commands"][0]
    assert '"gain": 2' in Path(report["path"], "checkpoint/checkpoint-1.json").read_text()


@pytest.mark.parametrize("target", ["crashes.clap", "gig.toml"])
def test_a_crash_in_the_scan_of_a_clap_plugin_leaves_a_report(sandbox, target):
    shutil.copy(clap_fixture(), sandbox.home / "crashes.clap")
    (sandbox.home / "gig.toml").write_text('plugins.a.uri = "crashes.clap"')
    done = sandbox.cli(target)
    report = only_report(sandbox)
    assert done.returncode == 1 and done.stderr.endswith(f"Report: {report['path']}\n")
    assert (report["process"], report["call"]) == ("scan", "entry init")
    assert "open_library" in [frame["function"] for frame in report["backtrace"]]


def test_a_spare_that_dies_with_the_player_shares_its_report(luma, probe):
    luma.environment["LUMA_TEST_BUGS"] = "note"
    synth = luma.start(BUGGY, "--flight-recorder", 1, wires=["events=source:midi"])
    spare = synth.await_spare()["spare"]["pid"]
    probe.advance(20)
    for _ in range(3):  # The spare does not get the note that killed the player.
        probe.send_midi([0x90, 127, 100])
        probe.advance(2)
    await_report(synth)
    wait_for(lambda: spare in [other["pid"] for other in only_report(luma)["others"]])
    assert "died with it" in luma.cli("crashes").stdout
    luma.cli("render", BUGGY, "--tail", 0.1, "-o", "a.wav", env={"LUMA_TEST_BUGS": "instantiate"})
    assert "instantiate()" in luma.cli("crashes", "last").stdout
    assert "The crash came back" in luma.cli("replay", "last").stdout


def test_reports_are_pruned_by_the_time_of_the_crash(sandbox, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(sandbox.home))
    folders = []
    for number in range(crash_reports.KEPT_REPORTS + 5):
        fields = dict.fromkeys(["name", "plugin", "bundle", "process", "cause"], "x")
        report = crash_reports.Report(time=1e9 + number / 4, pid=99 - number, **fields)
        folders.append(crash_reports.place_for(report))
        if number % 2:  # The spare died first and named the folder, but the report is the player's.
            report.others, report.pid = [crash_reports.Other(0, "spare", report.pid, "x", [])], 7
        folders[-1].mkdir(parents=True)
        crash_reports.write(report, folders[-1])
    for folder in folders[:5]:
        os.utime(folder / "report.json")
        os.utime(folder)
    names = [f"{folders[0].name}-take-2", "the one from the gig"]
    kept = [shutil.copytree(folders[0], folders[0].with_name(name)) for name in names]
    crash_reports.prune()
    assert crash_reports.all_folders() == [*kept, *folders[5:]]
    assert crash_reports.find("last") == folders[-1]


def test_plugins_that_store_reports_at_once_do_not_trip_each_other(sandbox, monkeypatch):
    def store(number):
        fields = dict.fromkeys(["name", "plugin", "bundle", "process", "cause"], "x")
        report = crash_reports.Report(time=1e9 + number % 7, pid=number, **fields)
        folder = crash_reports.place_for(report)
        crash_reports.store(folder, crash_reports.Crash(report, None), [], None)

    monkeypatch.setenv("XDG_STATE_HOME", str(sandbox.home))
    monkeypatch.setattr(crash_reports, "KEPT_REPORTS", 2)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(store, range(100)))
    assert len(crash_reports.all_folders()) == 2


def test_a_crash_on_a_certain_note_is_replayed_until_it_is_fixed(luma, probe):
    bundle = shutil.copytree(fixture_plugins() / "synth.lv2", luma.plugins / "synth.lv2")
    synth = luma.start(SYNTH, "--flight-recorder", 0.5, wires=["midi=source:midi"])
    probe.advance(100)
    probe.send_midi([0x90, 60, 100])
    probe.send_midi((77, bytes([0x90, 13, 100])))
    folder, report = await_report(synth)
    assert 0.45 < report["recording"]["seconds"] <= 0.5
    synth.stop()
    luma.jackd.stop()

    done = luma.cli("replay", folder.name)
    assert (done.returncode, done.stdout) == (
        1,
        "The crash came back: the plugin crashed with SIGSEGV in run().\n",
    )
    gdb = shlex.join(["gdb", "-nx", "-batch", "-ex", "bt 1"])
    assert "key=13" in luma.cli("replay", "last", "--gdb", env={"LUMA_GDB": gdb}).stdout.replace(
        "key=key@entry", "key"
    )

    source = luma.root / "fixed.c"
    text = (FIXTURES / "synth.lv2/synth.c").read_text()
    source.write_text(
        text.replace("key == 13", "key == 200").replace("../fixture.h", str(FIXTURES / "fixture.h"))
    )
    compile_c([source], bundle / "synth.so", "-shared", "-fPIC")
    assert luma.cli("replay", folder).stdout == "The crash did not come back.\n"

    tape = folder / "recording.tape"
    tape.write_bytes(tape.read_bytes()[:-9])
    assert "truncated" in luma.cli("replay", folder).stderr


def test_a_very_short_recording_replays_too(luma, probe):
    synth = luma.start(SYNTH, "--flight-recorder", 0.025, wires=["midi=source:midi"])
    probe.advance(20)
    probe.send_midi([0x90, 13, 100])
    folder, _ = await_report(synth)
    assert "came back" in luma.cli("replay", folder).stdout


def test_control_changes_are_replayed_too(luma, probe):
    amp = luma.start(AMP, "--flight-recorder", 2, wires=["in=source:out"])
    amp.ctl("set", "fault", "abort")
    assert "SIGABRT" in luma.cli("replay", await_report(amp)[0]).stdout


def test_a_core_dump_shows_the_fault(luma):
    pattern = Path("/proc/sys/kernel/core_pattern").read_text()
    if pattern[0] in "|/@" or resource.getrlimit(resource.RLIMIT_CORE)[1] == 0:
        pytest.skip("this machine sends core dumps elsewhere, or forbids them")
    amp = luma.start(AMP, "--core-dumps")
    amp.await_spare()
    amp.ctl("set", "fault", "segv")
    (core,) = wait_for(lambda: list((luma.state / "cores").iterdir()))
    command = ["gdb", "-nx", "-batch", "-ex", "bt", sys.executable, core]
    wait_for(
        lambda: "commit_fault" in subprocess.run(command, capture_output=True, text=True).stdout
    )


def test_a_uis_crash_leaves_a_report(luma, probe):
    luma.use_display()
    puppet = Puppet(luma)
    canvas = puppet.start()
    puppet.send("crash")
    _, report = await_report(canvas)
    assert (report["process"], report["call"], report["gap_ms"]) == ("ui", "idle", 0)
    assert "puppet.c:" in report["backtrace"][0]["place"]
