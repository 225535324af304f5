"""Thousands of mixed faults on real plugins, with scene changes between.

States and wires must be equal at the end, and nothing may grow.
Usage: python bench/soak.py [--faults N]
"""

import argparse
import os
import random
import signal
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import family, print_table, progress, pss_megabytes
from harness import Sandbox, wait_for

RIG = """
chain = ["source:midi", "piano", "comp", "eq", "verb", "sink:in"]
plugins.piano = { uri = "http://drobilla.net/plugins/mda/EPiano", mirror = true }
plugins.comp = { uri = "urn:zamaudio:ZamComp", preset = "PoppySnare" }
plugins.eq.uri = "clap:ZamEQ2"
plugins.verb = { uri = "http://calf.sourceforge.net/plugins/Reverb", controls.decay_time = 0.7 }
plugins.synth = { uri = "http://synthv1.sourceforge.net/lv2", controls.DCF1_CUTOFF = 0.3 }
plugins.delay = { uri = "clap:ZamDelay", mirror = true }
"""
SCENES = {
    "verse": {"comp": ("thr", -20), "eq": ("Boost/Cut 1", 3), "verb": ("amount", 0.25)},
    "solo": {"comp": ("thr", -10), "eq": ("Boost/Cut 1", -6), "verb": ("amount", 0.5)},
}
PERIOD = 1024
WARM_UP_FAULTS = 1000
"""These fill the bounded stores: the crash reports, and the last lines of log in each."""
# Heaps wander, and the crash reports that are kept differ in size with the fault and the plugin.
SLACK = {"supervisor's memory, MB": 0.05, "all memory, MB": 0.05, "files": 0.1, "disk, kB": 0.1}
CAUGHT_SIGNALS = [signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS]
KILLS_IN_HALF_A_MINUTE = 4
"""Past that the host takes it for lack of memory, and waits for up to 10 s before each start."""


class Victim:
    def __init__(self, member):
        self.member = member
        self.faults = Counter()
        self._random = random.Random(member.name)
        self._killed_at = []

    def await_rest(self):
        self.member.await_status(lambda status: not status["mirror"] or status["mirror"]["ready"])
        return self.member.await_status(
            lambda status: status["state"] == "playing" and (status["spare"] or {}).get("ready")
        )

    def inflict(self):
        before = self.await_rest()
        kind = self._random.choices(["dsp", "spare", "both", "stop", "restart"], [12, 3, 2, 1, 2])[
            0
        ]
        number = self._random.choice([*CAUGHT_SIGNALS, signal.SIGKILL, signal.SIGKILL])
        if kind == "stop":
            kind, number = "dsp", signal.SIGSTOP
        if kind in ("dsp", "both") and number not in CAUGHT_SIGNALS and not self._may_kill():
            number = signal.SIGSEGV
        self.faults[kind if kind == "restart" else signal.Signals(number).name] += 1

        roles = {"both": ["spare", "dsp"], "restart": []}.get(kind, [kind])
        for role in roles:
            os.kill(before[role]["pid"], number)
        if kind == "restart":
            self.member.ctl("restart")
        gone = {before[role]["pid"] for role in roles}
        self.member.await_status(
            lambda now: all(now[role] and now[role]["pid"] not in gone for role in roles)
        )

    def _may_kill(self):
        now = time.monotonic()
        self._killed_at = [each for each in self._killed_at if now - each < 31]
        if may := len(self._killed_at) < KILLS_IN_HALF_A_MINUTE:
            self._killed_at.append(now)
        return may


def rig_text():
    cues = (
        f'scenes.{scene}.{plugin}.controls."{control}" = {value}\n'
        for scene, values in SCENES.items()
        for plugin, (control, value) in values.items()
    )
    return RIG + "".join(cues)


def play_round(pool, rig, victims, scene):
    """Every plugin gets a fault at once, just after a change of scene, which must outlast it."""
    rig.ctl("scene", scene)
    list(pool.map(Victim.inflict, victims))
    for plugin, (control, value) in SCENES[scene].items():
        rig.member(plugin).await_value(control, value)


def usage(sandbox, rig, victims):
    for victim in victims:
        victim.await_rest()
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


def state_of(sandbox, rig, victims):
    rig.ctl("scene", "verse")
    time.sleep(2)
    saved = Counter(map(str, rig.ctl("wires")))
    for victim in victims:
        victim.await_rest()
        victim.member.ctl("save", folder := sandbox.home / victim.member.name)
        files = filter(Path.is_file, folder.rglob("*"))
        lines = (line for file in files for line in file.read_bytes().splitlines())
        saved.update(f"{folder.name}: {line.strip()}" for line in lines)
    return saved


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=10_000)
    faults = parser.parse_args().faults
    rng = random.Random(1)
    with Sandbox() as sandbox, ThreadPoolExecutor(8) as pool:
        sandbox.jackd.start(PERIOD, synchronous=False, ports=256)
        probe = sandbox.probe()
        (sandbox.home / "soak.toml").write_text(rig_text())
        rig = sandbox.launch("soak.toml", name="soak")
        victims = [Victim(rig.member(each["name"])) for each in rig.await_status(bool)]
        before = state_of(sandbox, rig, victims)

        marks, due = {}, [min(WARM_UP_FAULTS, faults // 2), faults // 2, faults]
        for count in progress(range(len(victims), faults + len(victims), len(victims)), "faults"):
            play_round(pool, rig, victims, rng.choice(list(SCENES)))
            if count >= due[0]:
                due = [each for each in due if each > count]
                marks[count] = usage(sandbox, rig, victims)
        after = state_of(sandbox, rig, victims)
        changed = (after - before) + (before - after)
        start = probe.send_midi([0x90, 60, 100])
        wait_for(lambda: probe.audio(start, probe.position).any(), "sound through the whole chain")
        wait_for(lambda: probe.metadata("verb:out_l", "pretty-name"), "jackd's metadata to work")

    early, *_, late = marks.values()
    print_table(
        ["", *(f"After {count} faults" for count in marks)],
        ([key, *(mark[key] for mark in marks.values())] for key in early),
    )
    print(f"\nFaults: {dict(sum((victim.faults for victim in victims), Counter()))}.")
    print(f"Changed in states and wires: {'; '.join(sorted(changed)) or 'nothing'}.")
    grown = [key for key in early if late[key] > early[key] * (1 + SLACK.get(key, 0))]
    print(f"Grown: {', '.join(grown) or 'nothing'}.")
    sys.exit(bool(grown or changed))


if __name__ == "__main__":
    main()
