"""Under RTKit, the kernel kills a process whose real-time thread computes for 200 ms on end."""

import json
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from harness import Running, wait_for
from harness.sandbox import COMMAND

LIMIT = "the real-time limit of 200 ms (RLIMIT_RTTIME)"

pytestmark = pytest.mark.skipif(
    subprocess.run(["chrt", "--fifo", "10", "true"], capture_output=True).returncode != 0,
    reason="the limit binds only real-time threads, and this user may have none",
)


@pytest.fixture
def luma(sandbox):
    sandbox.jackd.start(period=1024, synchronous=False)
    return sandbox


def start_limited(luma, *options):
    command = ["prlimit", "--rttime=200000:200000", COMMAND, "urn:luma-test:hog", "-n", "hog"]
    wires = ["--connect=in=source:out", "--connect=out=sink:in"]
    hog = Running(luma, "hog", *luma.spawn([*command, *wires, *options]))
    hog.await_spare()
    return hog


def first_report(hog):
    folder = Path(wait_for(lambda: re.findall(r"Report: (.*)", hog.output))[0])
    wait_for((folder / "report.json").exists)
    return json.loads((folder / "report.json").read_text())


def await_fallback(hog, probe):
    """The value that hangs the plugin has been given up."""
    hog.await_value("busy", 0)
    probe.await_gain(1)


@pytest.mark.parametrize(
    ("manner", "place"), [("plain", "in run()"), ("thread", "on its thread hog")]
)
def test_a_hang_is_caught_before_the_kernel_kills(luma, probe, manner, place):
    hog = start_limited(luma, "-c", f"manner={manner}", "--hang-timeout", 3000)
    hog.ctl("set", "busy", 5000)
    report = first_report(hog)
    assert report["cause"].startswith(f"hung {place}") and LIMIT in report["cause"]
    assert "compute" in [frame["function"] for frame in report["backtrace"]]
    await_fallback(hog, probe)


def test_a_kill_by_the_limit_is_named_and_the_settings_are_suspected(luma, probe):
    hog = start_limited(luma, "-c", "manner=no-signals", "--hang-timeout", 3000)
    hog.ctl("set", "busy", 5000)
    assert first_report(hog)["cause"] == f"was killed by SIGKILL for passing {LIMIT}"
    await_fallback(hog, probe)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGXCPU])
def test_an_outsiders_signal_is_not_put_down_to_the_limit(luma, probe, number):
    hog = start_limited(luma)
    hog.crash(number)
    sent = f"was sent SIGXCPU by process {os.getpid()}"
    expected = "was killed by SIGKILL" if number == signal.SIGKILL else sent
    assert first_report(hog)["cause"] == expected


def test_an_overloaded_plugin_never_blocks_and_yet_lives(luma, probe):
    hog = start_limited(luma)
    before = hog.status()["dsp"]
    hog.ctl("set", "busy", 32)  # One and a half periods
    probe.advance(50)
    hog.ctl("set", "busy", 0)
    probe.await_gain(1)
    assert hog.status()["dsp"] == before


def test_on_pipewire(sandbox):
    sandbox.use_pipewire()
    probe = sandbox.probe()
    hog = start_limited(sandbox, "--hang-timeout", 3000)
    hog.ctl("set", "busy", 5000)
    report = first_report(hog)
    assert report["cause"].startswith("hung in run()") and LIMIT in report["cause"]
    await_fallback(hog, probe)
