"""With no --hang-timeout, the limit follows the plugin. bench/handover.py has the times."""

import os
import subprocess
import sys

import pytest

from harness import wait_for

HOG = "urn:luma-test:hog"
THROUGH = ["in=source:out", "out=sink:in"]
SETTLED = 60
"""Periods after which a start or a preset no longer excuses a long run."""


@pytest.fixture
def hog(luma, probe):
    def start(*options):
        running = luma.start(HOG, *options, wires=THROUGH)
        running.await_spare()
        if not any(map(os.sched_getscheduler, threads_of(running.pid("dsp")))):
            pytest.skip("there is no real-time priority here")
        probe.advance(SETTLED)
        return running

    return start


def threads_of(pid):
    return [int(name) for name in os.listdir(f"/proc/{pid}/task")]


def survives(running, probe, milliseconds):
    dsp = running.pid("dsp")
    running.ctl("set", "busy", milliseconds)
    probe.advance(4)
    running.ctl("set", "busy", 0)
    probe.advance(2)
    return running.await_spare()["dsp"]["pid"] == dsp


def test_a_plugin_that_has_always_been_quick_gets_little_time(hog, probe):
    running = hog()
    assert not survives(running, probe, 120)
    assert "hung in run()" in running.output


def test_a_plugin_that_has_shown_long_runs_gets_more(hog, probe):
    running = hog()
    assert all(survives(running, probe, milliseconds) for milliseconds in (9, 18, 30, 50, 80, 120))


def test_an_explicit_timeout_holds_for_a_quick_plugin(hog, probe):
    assert survives(hog("--hang-timeout", 1000), probe, 120)


def test_a_preset_may_take_longer(hog, probe):
    running = hog()
    running.ctl("preset", "Slow")
    probe.advance(4)
    assert running.ctl("get", "busy") == 120
    assert running.status()["dsp"]["restarts"] == 0


def test_a_run_that_is_kept_from_its_core_is_no_hang(hog, probe):
    running = hog()
    dsp = running.pid("dsp")
    cores = sorted(os.sched_getaffinity(0))
    audio = min(filter(os.sched_getscheduler, threads_of(dsp)), key=is_ours)
    os.sched_setaffinity(audio, cores[:1])
    running.ctl("set", "busy", 8)
    rival = f"""
import os, time
os.sched_setaffinity(0, {cores[:1]})
os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(90))
for _ in range(3):
    time.sleep(0.053)
    end = time.monotonic() + 0.3
    while time.monotonic() < end: pass
"""
    subprocess.run([sys.executable, "-c", rival], check=True)
    running.ctl("set", "busy", 0)
    wait_for(lambda: probe.hears_gain(1))
    assert running.status()["dsp"] == {"pid": dsp, "restarts": 0}


def is_ours(thread):
    with open(f"/proc/{thread}/comm") as name:
        return name.read().strip() in ("luma-rescue", "luma-watchdog")
