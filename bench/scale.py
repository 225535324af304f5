"""How cost grows with a rig: 1 to 64 ZamComps, each with a spare, beside as many jalv processes.

Usage: python bench/scale.py [--runs N] [COUNT...]
"""

import argparse
import json
import random
import signal
import time
from itertools import pairwise

import numpy as np

from common import (
    busy_seconds,
    end,
    family,
    median,
    print_table,
    pss_megabytes,
    start_jalv,
    wire_when_there,
)
from harness import Sandbox, wait_for
from harness.sandbox import SYSTEM_PLUGINS

PLUGIN = "urn:zamaudio:ZamComp"
PERIOD = 1024
"""At 256 frames, two cores cannot wake 128 clients in time."""
IN_SERIES = 16
"""jackd cannot take more with spares. A larger rig is several such chains side by side."""
REST_SECONDS = 5
CRASHES = 5
ENVIRONMENT = {"LV2_PATH": SYSTEM_PLUGINS}


def chain(count):
    ends = [(f"p{n}:lv2_audio_in_1", f"p{n}:lv2_audio_out_1") for n in range(count)]
    return [
        (a[1], b[0])
        for first in range(0, count, IN_SERIES)
        for a, b in pairwise([("", "source:out"), *ends[first : first + IN_SERIES], ("sink:in",)])
    ]


def await_sound(probe, count):
    """Each chain adds a sine that peaks at 0.5, so it shows that all of the plugins play."""

    def chains_heard():
        return np.abs(probe.audio((now := probe.position) - 64, now)).max() / 0.5

    wait_for(lambda: chains_heard() > (count - 1) // IN_SERIES + 0.1, "sound", 120, 0.002)


def recovery(member):
    """Seconds from a crash until the public name and a new spare are back."""
    began = time.monotonic()
    member.crash(signal.SIGSEGV)
    member.await_spare()
    return time.monotonic() - began


def ours(sandbox, probe, count):
    tables = "".join(f'[plugins.p{n}]\nuri = "{PLUGIN}"\n' for n in range(count))
    (sandbox.home / "bench.toml").write_text(f"wires = {json.dumps(chain(count))}\n{tables}")
    began = time.monotonic()
    rig = sandbox.launch("bench.toml", name="bench", env=ENVIRONMENT)
    await_sound(probe, count)
    start = time.monotonic() - began
    members = [rig.member(f"p{n}") for n in range(count)]
    for member in members:
        member.await_status(lambda status: (status["spare"] or {}).get("ready"), 180)
    time.sleep(3)
    before = busy_seconds(rig.process.pid)
    time.sleep(REST_SECONDS)
    rest = 100 * (busy_seconds(rig.process.pid) - before) / REST_SECONDS
    memory = pss_megabytes(family(rig.process.pid))
    recover = median(recovery(random.choice(members)) for _ in range(CRASHES))
    rig.stop()
    return start, memory, rest, recover


def jalvs(sandbox, probe, count):
    began = time.monotonic()
    processes = [start_jalv(sandbox, PLUGIN, name=f"p{n}", env=ENVIRONMENT) for n in range(count)]
    wire_when_there(probe, *chain(count), timeout=120)
    await_sound(probe, count)
    start = time.monotonic() - began
    memory = pss_megabytes(process.pid for process in processes)
    for process in processes:
        end(process)
    return start, memory


def measure(count):
    with Sandbox() as sandbox:
        sandbox.jackd.start(PERIOD, synchronous=False)
        probe = sandbox.probe()
        probe.play("sine", 440)
        sandbox.cli("info", PLUGIN, env=ENVIRONMENT)  # Makes the index
        theirs = jalvs(sandbox, probe, count)
        probe.advance(4)
        return *ours(sandbox, probe, count), *theirs


def row(count, runs):
    medians = np.median([measure(count) for _ in range(runs)], axis=0).tolist()
    start, memory, rest, recover, their_start, their_memory = medians
    starts = start, their_start, start / their_start
    return count, *starts, memory, their_memory, memory / their_memory, rest, recover


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("counts", nargs="*", type=int, default=[1, 4, 16, 64])
    options = parser.parse_args()
    random.seed(1)
    titles = ["Plugins", "Start, s", "jalv", "Ratio", "Memory (PSS), MB", "jalv", "Ratio"]
    print_table(
        [*titles, "Supervisor at rest, % of a core", "Recovery, s"],
        (row(count, options.runs) for count in options.counts),
    )
