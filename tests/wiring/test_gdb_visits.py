"""gdb stops one of our processes. supervisor/jack/quirks/stopped_clients.py has the dangers."""

import ctypes
import os
import signal
import socket
import stat
import struct
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import wait_for
from harness.gdb import Gdb

AMP = "urn:luma-test:amp"
THROUGH = ["in=source:out", "out=sink:in"]
PIDFD_GETFD = 438


@pytest.fixture
def luma(sandbox):
    """With a short period, so that a stopped client causes xruns at the rate of a real rig."""
    sandbox.jackd.start(period=256, synchronous=False)
    return sandbox


def stop_in_gdb(luma, pid):
    gdb = Gdb(luma, []).start("gdb", "-p", pid)
    gdb.await_hold()
    return gdb


def within(seconds, work):
    """libjack's requests have no time limit of their own."""
    return ThreadPoolExecutor().submit(work).result(seconds)


def wire_agent(amp):
    found = subprocess.check_output(["pgrep", "-P", str(amp.process.pid), "luma-wires"])
    return int(found)


@pytest.mark.parametrize("role", ["dsp", "spare", "wires", "supervisor"])
def test_jackd_serves_others_through_a_long_stop(luma, probe, amp, role):
    before = amp.status()
    gdb = stop_in_gdb(luma, wire_agent(amp) if role == "wires" else before[role]["pid"])
    probe.advance(400)

    def rewire_often():
        for _ in range(25):
            probe.disconnect("source:out", "sink:in2")
            probe.advance(3)
            probe.connect("source:out", "sink:in2")
            probe.advance(3)

    within(10, lambda: probe.connect("source:out", "sink:in2"))
    within(20, rewire_often)
    probe.await_gain(1, channel=1)
    gdb.release()
    probe.await_gain(0.5)
    after = amp.await_spare()
    assert (after["dsp"], after["spare"]) == (before["dsp"], before["spare"])
    assert amp.crash()["jack"]["client"] == "amp"
    probe.await_gain(0.5)


def test_one_plugin_recovers_while_another_is_stopped(luma, probe, amp):
    other = luma.start(AMP, name="other", wires=["in=source:out", "out=sink:in2"])
    other.await_spare()
    gdb = stop_in_gdb(luma, amp.pid("dsp"))
    probe.advance(400)
    assert other.crash(signal.SIGSEGV)["jack"]["client"] == "other"
    other.await_spare()
    probe.await_gain(1, channel=1)
    gdb.release()
    probe.await_gain(0.5)


def test_latency_is_followed_again_after_a_visit(luma, probe):
    delay = luma.start("urn:luma-test:delay", name="delay", wires=THROUGH)
    gdb = stop_in_gdb(luma, delay.await_spare()["dsp"]["pid"])
    wait_for(lambda: not probe.wires("delay:out"))
    delay.ctl("set", "frames", 3000)
    gdb.release()
    wait_for(lambda: probe.latency("delay:out") == 3000)


def cut_an_xrun_report_short(jackd):
    """Leave in jackd's socket to itself what its audio thread leaves there when that is full."""
    pidfd = os.pidfd_open(jackd)
    for link in Path(f"/proc/{jackd}/fd").iterdir():
        if stat.S_ISSOCK(link.stat().st_mode):
            copy = ctypes.CDLL(None).syscall(PIDFD_GETFD, pidfd, int(link.name), 0)
            with socket.socket(fileno=copy) as sock:
                if not os.get_blocking(copy):
                    notification, size, all_clients = 32, 12, -1
                    sock.send(struct.pack("iii", notification, size, all_clients))
                    os.close(pidfd)
                    return
    pytest.fail("jackd has no socket that its audio thread may write to")


def test_a_server_that_waits_for_the_rest_of_an_xrun_report_is_freed(sandbox):
    # So long a period that no xrun comes by chance.
    sandbox.jackd.start(period=4096, synchronous=False)
    probe = sandbox.probe()
    amp = sandbox.start(AMP, wires=THROUGH)
    gdb = stop_in_gdb(sandbox, amp.await_spare()["dsp"]["pid"])
    wait_for(lambda: not probe.wires("fx:out"))

    amp.process.send_signal(signal.SIGSTOP)
    gdb.release()
    probe.advance(6)

    def is_made_to_hang():
        cut_an_xrun_report_short(sandbox.jackd.process.pid)
        request = ThreadPoolExecutor().submit(probe.try_connect, "source:out", "sink:in2")
        probe.advance(4)
        return not request.done()

    wait_for(is_made_to_hang, "jackd to hang")
    amp.process.send_signal(signal.SIGCONT)
    wait_for(lambda: probe.hears_gain(1), "the sound", timeout=10)
