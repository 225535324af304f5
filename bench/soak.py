"""Hundreds of mixed faults on real plugins. State must be equal at the end, and nothing may grow.

Usage: python bench/soak.py [--faults N]
"""

import argparse
import os
import random
import signal
import sys
import time
from collections import Counter
from pathlib import Path

from common import family, print_table, progress, pss_megabytes
from harness import Sandbox, wait_for

RIG = """
chain = ["source:midi", "sampler", "comp", "verb", "sink:in"]

[plugins.sampler]
uri = "http://lv2plug.in/plugins/eg-sampler"
controls = { gain = -3.5 }

[plugins.comp]
uri = "urn:zamaudio:ZamComp"
preset = "PoppySnare"

[plugins.verb]
uri = "http://calf.sourceforge.net/plugins/Reverb"
controls = { decay_time = 0.7 }

[plugins.synth]
uri = "http://synthv1.sourceforge.net/lv2"
controls = { DCF1_CUTOFF = 0.3 }
"""
WARM_UP_FAULTS = 500
"""These fill the bounded stores: the crash reports, and the last lines of log in each."""
# Heaps wander, and the crash reports that are kept differ in size with the fault and the plugin.
SLACK = {"supervisor's memory, MB": 0.05, "all memory, MB": 0.05, "files": 0.1, "disk, kB": 0.1}
SIGNALS = [signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGKILL, signal.SIGKILL]


def inflict(member, rng):
    before = member.await_spare()
    dsp, spare = before["dsp"]["pid"], before["spare"]["pid"]
    kind = rng.choices(["dsp", "spare", "both", "stop", "restart"], [12, 3, 2, 1, 2])[0]
    if kind == "restart":
        member.ctl("restart")
    for pid in {"dsp": [dsp], "spare": [spare], "both": [spare, dsp]}.get(kind, []):
        os.kill(pid, rng.choice(SIGNALS))
    if kind == "stop":
        os.kill(dsp, signal.SIGSTOP)
    if kind == "spare":
        member.await_status(lambda status: status["spare"] and status["spare"]["pid"] != spare)
    else:
        member.await_restarts(before["dsp"]["restarts"] + 1)


def usage(sandbox, rig, members):
    for member in members:
        member.await_spare()
    time.sleep(5)
    pids = family(rig.process.pid)
    maps = (line for pid in pids for line in Path(f"/proc/{pid}/maps").read_text().splitlines())
    files = [file for top in (sandbox.state, sandbox.runtime) for file in top.rglob("*")]
    return {
        "processes": len(pids),
        "supervisor's memory, MB": pss_megabytes(pids[:1]),
        "all memory, MB": pss_megabytes(pids),
        "descriptors": sum(len(os.listdir(f"/proc/{pid}/fd")) for pid in pids),
        "segments": len({line.split()[5] for line in maps if "/dev/shm/luma-" in line}),
        "files": len(files),
        "disk, kB": sum(file.lstat().st_size for file in files) // 1024,
    }


def state_of(sandbox, rig, members):
    for member in members:
        member.ctl("save", sandbox.home / member.name)
    saved = Counter(
        f"{member.name}: {line.strip()}"
        for member in members
        for line in (sandbox.home / member.name / "state.ttl").read_text().splitlines()
    )
    return saved + Counter(map(str, rig.ctl("wires")))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=500)
    faults = parser.parse_args().faults
    rng = random.Random(1)
    with Sandbox() as sandbox:
        sandbox.jackd.start(256, synchronous=False)
        probe = sandbox.probe()
        (sandbox.home / "soak.toml").write_text(RIG)
        rig = sandbox.launch("soak.toml", name="soak")
        members = [rig.member(each["name"]) for each in rig.await_status(bool)]
        for member in members:
            member.await_spare()
        time.sleep(2)
        before = state_of(sandbox, rig, members)

        marks = {}
        for count in progress(range(1, WARM_UP_FAULTS + faults + 1), "faults"):
            inflict(rng.choice(members), rng)
            if count in (WARM_UP_FAULTS, WARM_UP_FAULTS + faults):
                marks[count] = usage(sandbox, rig, members)
        after = state_of(sandbox, rig, members)
        changed = (after - before) + (before - after)
        start = probe.send_midi([0x90, 60, 100])
        wait_for(lambda: probe.audio(start, probe.position).any(), "sound through the whole chain")

    early, late = marks.values()
    print_table(
        ["", *(f"After {count} faults" for count in marks)],
        ([key, early[key], late[key]] for key in early),
    )
    print(f"\nChanged in states and wires: {'; '.join(sorted(changed)) or 'nothing'}.")
    grown = [key for key in early if late[key] > early[key] * (1 + SLACK.get(key, 0))]
    print(f"Grown: {', '.join(grown) or 'nothing'}.")
    sys.exit(bool(grown or changed))


if __name__ == "__main__":
    main()
