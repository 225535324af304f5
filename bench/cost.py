"""What isolation costs, with each row measured beside jalv, alternating in one run.

Usage: python bench/cost.py [--minutes N] [WORD...]; words select rows.
"""

import argparse
import contextlib
import functools
import os
import re
import subprocess
import time
from collections import Counter
from pathlib import Path

import numpy as np
from instructions import host_instructions
from twins import TWIN_OPTIONS, TWINS

from common import (
    THROUGH,
    end,
    family,
    jack_megabytes,
    print_table,
    progress,
    pss_megabytes,
    start_jalv,
    wire_when_there,
)
from harness import Sandbox, wait_for
from harness.sandbox import SYSTEM_PLUGINS
from luma_supervise.shm.control_block import ControlBlock
from luma_supervise.shm.segment import Segment

GAIN = "http://lv2plug.in/plugins/eg-amp"
WITH_UI = "urn:zamaudio:ZamComp"
PERIOD = 256
ROUNDS = 9


def jalv_in_line(sandbox, probe, **options):
    jalv = start_jalv(sandbox, GAIN, name="fx", **options)
    wire_when_there(probe, ("source:out", "fx:in"), ("fx:out", "sink:in"))
    return jalv


def ours_in_line(sandbox, *options):
    ours = sandbox.start(GAIN, *options, wires=THROUGH)
    if "--no-spare" not in options:
        ours.await_spare()
    if "--mirror" in options:
        ours.await_status(lambda status: status["mirror"]["ready"])
    return ours.process


def alternate(probe, starters, measure, rounds=ROUNDS):
    """The median for each way of starting a host, taking them in turn."""
    results = [[] for _ in starters]
    for _ in progress(range(rounds), "alternating"):
        for found, start in zip(results, starters, strict=True):
            process = start()
            found.append(measure(process))
            end(process)
            wait_for(lambda: not any(port.startswith("fx:") for port in probe.ports()))
    return [np.median(found, axis=0).tolist() for found in results]


def transit(sandbox, probe):
    second_jalvs = []

    def two_jalvs():
        """What JACK itself charges for a second client between the same two."""
        second_jalvs.append(start_jalv(sandbox, GAIN, name="second"))
        wire_when_there(probe, ("source:out", "second:in"), ("second:out", "sink:in"))
        return jalv_in_line(sandbox, probe)

    def measure(_):
        time.sleep(0.3)
        microseconds = float(np.median(probe.transit_times(100))) / 1000
        while second_jalvs:
            end(second_jalvs.pop())
        return microseconds

    starters = [
        lambda: jalv_in_line(sandbox, probe),
        lambda: ours_in_line(sandbox, "--no-spare"),
        lambda: ours_in_line(sandbox),
        lambda: ours_in_line(sandbox, "--mirror"),
        two_jalvs,
    ]
    jalv, alone, with_spare, mirrored, two = alternate(probe, starters, measure, 21)
    yield "Upstream callback to downstream, no spare, µs", jalv, alone, "1.05"
    yield "The same with a spare, µs", jalv, with_spare, "1.3"
    yield "The same with a mirror and a spare, µs", jalv, mirrored, "1.3"
    yield "The same with a spare, beside two jalvs in parallel, µs", two, with_spare, ""


def twins(sandbox, probe):
    """Here the first column is not jalv, but this host with the LV2 build of the same plugin."""

    def start(format, *options):
        plugin, wires = TWINS[format]
        ours = sandbox.start(plugin, *TWIN_OPTIONS, *options, wires=wires)
        if not options:
            ours.await_spare()
        return ours.process

    def measure(_):
        time.sleep(0.3)
        return float(np.median(probe.transit_times(100))) / 1000

    for words, options in (("no spare", ["--no-spare"]), ("a spare", [])):
        starters = [functools.partial(start, format, *options) for format in TWINS]
        lv2, clap = alternate(probe, starters, measure, 21)
        yield f"Upstream callback to downstream, LV2 twin and CLAP, {words}, µs", lv2, clap, "1.05"


def first_audio(sandbox, probe):
    def timed(path):
        began = 0.0

        def start(host):
            nonlocal began
            began = time.perf_counter()
            return host(env={"LV2_PATH": path})

        def measure(_):
            # Both are wired from outside, as jalv has no option for it.
            wire_when_there(probe, ("source:out", "fx:in"), ("fx:out", "sink:in"))
            wait_for(lambda: probe.audio(probe.position - 1, probe.position).any(), pause=0.001)
            return 1000 * (time.perf_counter() - began)

        hosts = [
            lambda env: start_jalv(sandbox, GAIN, name="fx", env=env),
            lambda env: sandbox.launch(GAIN, "-n", "fx", name="fx", env=env).process,
        ]
        sandbox.cli("info", GAIN, env={"LV2_PATH": path})  # Makes the index
        return alternate(probe, [lambda host=host: start(host) for host in hosts], measure, 15)

    yield "Command to first audio, ms", *timed(SYSTEM_PLUGINS), "1.3"
    multiply_bundles(sandbox.plugins, 9)
    yield (
        "The same with ten times the bundles, ms",
        *timed(f"{SYSTEM_PLUGINS}:{sandbox.plugins}"),
        "below 1",
    )


def multiply_bundles(folder, copies):
    """Copies of every installed manifest, with URIs of their own."""
    own_uri = re.compile(r"<(https?://|urn:)(?!lv2plug\.in/ns|www\.w3|usefulinc|xmlns)")
    for manifest in Path(SYSTEM_PLUGINS).glob("*/manifest.ttl"):
        text = manifest.read_text(errors="replace")
        for number in range(copies):
            bundle = folder / f"{number}-{manifest.parent.name}"
            bundle.mkdir()
            renamed = own_uri.sub(rf"<\g<1>copy{number}.", text)
            (bundle / "manifest.ttl").write_text(renamed)


def memory(sandbox, probe):
    def measure(process):
        time.sleep(1)
        total = pss_megabytes(pids := family(process.pid))
        return total, total - jack_megabytes(pids)

    starters = [
        lambda: jalv_in_line(sandbox, probe, env={"LV2_PATH": SYSTEM_PLUGINS}),
        lambda: ours_in_line(sandbox, "--no-spare"),
        lambda: ours_in_line(sandbox),
    ]
    jalv, alone, with_spare = alternate(probe, starters, measure, 3)
    yield "Memory (PSS), headless, no spare, MB", jalv[0], alone[0], "1.4"
    yield "The same with a spare, MB", jalv[0], with_spare[0], ""
    yield "The first, less the share of jackd's segments, MB", jalv[1], alone[1], ""


def at_rest(sandbox, probe):
    def busy_ns(pid):
        tasks = Path(f"/proc/{pid}/task").glob("*/schedstat")
        return sum(int(task.read_text().split()[0]) for task in tasks)

    ours = ours_in_line(sandbox)
    time.sleep(2)
    before = busy_ns(ours.pid)
    time.sleep(20)
    yield "Supervisor's CPU at rest, % of a core", "", (busy_ns(ours.pid) - before) / 20e7, "0.3%"
    dsp = next(
        pid for pid in family(ours.pid) if Path(f"/proc/{pid}/comm").read_text() == "luma-dsp\n"
    )
    own = system_calls_per_cycle(probe, dsp)
    end(ours)
    jalv = jalv_in_line(sandbox, probe)
    theirs = system_calls_per_cycle(probe, jalv.pid)
    end(jalv)
    yield "System calls per idle cycle, beyond JACK's wait and wake", theirs, own, "0"


def system_calls_per_cycle(probe, pid):
    def wakeups(task):
        return int(
            re.search(r"\nvoluntary_ctxt_switches:\s*(\d+)", (task / "status").read_text())[1]
        )

    time.sleep(1)
    real_time = [
        t for t in Path(f"/proc/{pid}/task").iterdir() if os.sched_getscheduler(int(t.name))
    ]
    audio_thread = max(real_time, key=wakeups).name
    trace = subprocess.run(
        ["timeout", "3", "strace", "-qq", "-p", audio_thread], capture_output=True, text=True
    )
    lines = trace.stderr.splitlines()[1:-1]
    calls = Counter(
        "wait" if "FUTEX_WAIT" in line else "wake" if "FUTEX_WAKE" in line else line
        for line in lines
    )
    # Of two clients side by side, only the last to finish wakes the next.
    cycles, wakes = calls.pop("wait"), calls.pop("wake", 0)
    return round((calls.total() + max(0, wakes - cycles)) / cycles, 2)


def ui_write(sandbox, probe):
    """Writes as a UI does, into the segment that only UIs write."""
    ours = sandbox.start("urn:luma-test:amp", "--no-spare", wires=THROUGH)
    links = sorted(Path(f"/proc/{ours.pid('dsp')}/fd").iterdir(), key=lambda link: int(link.name))
    _, _, ports, ui, *_ = (
        link for link in links if "/luma-" in os.readlink(link) and "shm" in os.readlink(link)
    )
    block = ControlBlock(*(Segment(os.open(link, os.O_RDWR)) for link in (ports, ui)))
    probe.play("constant", 1)
    delays = []
    for gain in [2, 3] * 100:
        before = probe.advance(1)
        block.from_ui.send({2: gain})
        current = probe.position
        heard = probe.audio(before, probe.advance(4))[::PERIOD]
        delays.append(int(np.argmax(heard == gain)) - (current - before) // PERIOD)
    probe.play("ramp")
    ours.stop()
    yield "Cycles from a UI's write to run(), the most of 200", "", max(delays), "1"


def instructions(*_):
    yield (
        "Host's instructions per cycle, 1,082 ports, UI open",
        *map(host_instructions, ("jalv", "ours")),
        "0.5",
    )


def xruns(minutes):
    """On three servers at once, so that all meet the same noise."""

    def jalv(sandbox):
        start_jalv(sandbox, WITH_UI, program=["jalv.gtk3"], naming="--jack-name", name="fx")

    def ours(sandbox):
        sandbox.start(WITH_UI).await_status(lambda status: status["ui"] and status["spare"])

    def alone(sandbox):
        sandbox.start(WITH_UI, "--no-spare").await_status(lambda status: status["ui"])

    def counts():
        return np.array([[probe.xruns, probe.xrun_notices] for probe in probes])

    with contextlib.ExitStack() as stack:
        probes = []
        for start in (jalv, ours, alone):
            sandbox = stack.enter_context(Sandbox())
            sandbox.jackd.start(128, synchronous=False)
            sandbox.use_display()
            probes.append(probe := sandbox.probe())
            start(sandbox)
            wire_when_there(
                probe, ("source:out", "fx:lv2_audio_in_1"), ("fx:lv2_audio_out_1", "sink:in")
            )
        time.sleep(5)
        before = counts()
        for _ in progress(range(round(60 * minutes)), "counting xruns"):
            time.sleep(1)
        periods, notices = (counts() - before).T.tolist()
    yield f"Xruns in {minutes:g} minutes at 128 frames, UI open", periods[0], periods[1], "1"
    yield "The same with no spare", periods[0], periods[2], "1"
    yield "jackd's notices of them, one for each client", notices[0], notices[1], ""
    yield "The same with no spare", notices[0], notices[2], ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("words", nargs="*", default=[""])
    options = parser.parse_args()

    def is_chosen(row):
        return any(word in row.__name__ for word in options.words)

    def measurements():
        for row in filter(
            is_chosen, (transit, twins, first_audio, memory, at_rest, ui_write, instructions)
        ):
            with Sandbox() as sandbox:
                sandbox.jackd.start(PERIOD, synchronous=False)
                yield from row(sandbox, sandbox.probe())
        if is_chosen(xruns):
            yield from xruns(options.minutes)

    rows = (
        (name, jalv, ours, ours / jalv if jalv else "", target)
        for name, jalv, ours, target in measurements()
    )
    print_table(["Measure", "jalv", "Ours", "Ratio", "Target, at most"], rows)


if __name__ == "__main__":
    main()
