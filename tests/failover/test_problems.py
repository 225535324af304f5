"""What is wrong, and lasts, is said in words: once when it begins, and once when it ends."""

import json
import os
import signal

import pytest

from harness import wait_for
from harness.gated import GATED

AMP = "urn:luma-test:amp"


def kinds(status):
    return [problem["kind"] for problem in status["problems"]]


def await_problem(running, kind):
    status = running.await_status(lambda status: kind in kinds(status))
    return status["problems"][kinds(status).index(kind)]["text"]


def await_no_problem(running, kind):
    running.await_status(lambda status: kind not in kinds(status))


def test_a_problem_reaches_status_the_terminal_and_subscribers(luma, probe):
    amp = luma.start(AMP)
    with amp.open_socket() as sock, sock.makefile("rw") as stream:
        print(json.dumps({"command": "subscribe"}), file=stream, flush=True)
        amp.ctl("connect", "out", "later:in")
        text = await_problem(amp, "wire-missing")
        assert amp.status()["wires"] == [{"from": "fx:out", "to": "later:in", "connected": False}]
        shown = luma.cli("status", "fx").stdout
        assert text in shown and "playing, with " in shown
        luma.probe("early", "later")
        await_no_problem(amp, "wire-missing")
        events = (e for e in map(json.loads, stream) if e.get("kind") == "wire-missing")
        begin, end = next(events), next(events)
    assert (begin["event"], begin["text"], begin["active"], end["active"]) == (
        "problem",
        text,
        True,
        False,
    )
    amp.await_output("no longer a problem")
    assert amp.output.count(f"fx: problem: {text}") == 1


def test_a_run_that_takes_longer_than_its_period(luma, probe):
    gated = luma.start(GATED, "--hang-timeout", 2000)
    gated.ctl("set", "busy", 1.5)
    assert "longer period" in await_problem(gated, "overload")
    gated.ctl("set", "busy", 0)
    await_no_problem(gated, "overload")
    assert gated.status()["dsp"]["restarts"] == 0


def test_a_leak_is_reported_and_a_restart_frees_it(luma, probe):
    gated = luma.start(GATED, "--no-spare", "--hang-timeout", 2000)
    before = gated.status()["memory"]
    gated.ctl("set", "leak", 50)
    assert "restart" in await_problem(gated, "memory-growing")
    assert gated.status()["memory"] > before + 100e6
    gated.ctl("set", "leak", 0)
    gated.ctl("restart")
    await_no_problem(gated, "memory-growing")
    assert gated.status()["memory"] < before + 50e6


def test_a_server_that_stops_is_not_called_playing(luma, amp, probe):
    luma.jackd.process.send_signal(signal.SIGSTOP)
    try:
        status = amp.await_status(
            lambda status: status["problems"] and status["state"] != "playing"
        )
    finally:
        luma.jackd.process.send_signal(signal.SIGCONT)
    assert status["state"] == "waiting-for-jack"
    assert {"stalled", "server-not-answering"} & set(kinds(status))
    amp.await_status(lambda status: status["state"] == "playing" and not status["problems"])
    probe.await_gain(0.5)


def drop_priority(pid):
    for thread in map(int, os.listdir(f"/proc/{pid}/task")):
        os.sched_setscheduler(thread, os.SCHED_OTHER, os.sched_param(0))


@pytest.mark.parametrize(("role", "words"), [("dsp", "Audio has no"), ("spare", "RTKit's quota")])
def test_a_process_without_real_time_priority(amp, role, words):
    if "no-realtime" in kinds(amp.status()):
        pytest.skip("this user may not have real-time priority")
    drop_priority(amp.pid(role))
    text = await_problem(amp, "no-realtime")
    assert words in text and "rtprio" in text
    amp.ctl("restart")
    wait_for(lambda: "no-realtime" not in kinds(amp.await_spare()))
