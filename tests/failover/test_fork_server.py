"""Children are forked from one process, which nothing depends on."""

import os
import re
import signal
from pathlib import Path

import pytest

from harness import wait_for
from harness.waiting import is_alive


def proc(pid, file):
    return Path(f"/proc/{pid}/{file}").read_text()


def fork_server(sandbox):
    return next((pid for pid in sandbox.descendants() if proc(pid, "comm") == "luma-fork\n"), None)


def is_fork_of(pid, server):
    """An exec would have moved the stack."""
    first, second = (re.search(r"-(\w+) .*\[stack\]", proc(p, "maps"))[1] for p in (pid, server))
    return first == second


def test_a_forked_dsp_is_the_supervisors_own_child_and_keeps_nothing_of_the_servers(luma, amp):
    server, dsp = fork_server(luma), amp.pid("dsp")
    assert is_fork_of(dsp, server) and is_fork_of(amp.pid("spare"), server)
    assert f"PPid:\t{amp.process.pid}\n" in proc(dsp, "status") and os.getpgid(dsp) == dsp
    assert "Threads:\t1\n" in proc(server, "status") and "/dev/shm" not in proc(server, "maps")
    servers, dsps = (
        {os.readlink(fd) for fd in Path(f"/proc/{pid}/fd").iterdir()} for pid in (server, dsp)
    )
    assert len(servers) == 2 and servers & dsps == {os.devnull}

    amp.crash(signal.SIGKILL)
    amp.await_output("was killed by SIGKILL")
    amp.process.kill()
    wait_for(lambda: not is_alive(server), "the fork server to end with its supervisor")
    luma.cli("stop", "amp")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_it_is_done_without_and_then_replaced(luma, probe, amp, number):
    lost = fork_server(luma)
    os.kill(lost, number)

    def is_forking_again():
        amp.crash(signal.SIGSEGV)
        spare = amp.await_spare()["spare"]["pid"]
        probe.await_gain(0.5)
        return (server := fork_server(luma)) not in (None, lost) and is_fork_of(spare, server)

    wait_for(is_forking_again, "a spare from a new fork server")
    assert not Path(f"/proc/{lost}").exists()
