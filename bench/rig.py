"""Rigs of 1 to 16 real plugins in a chain, under random kills, beside as many jalv processes."""

import json
import random
import signal
import time
from itertools import pairwise

import numpy as np

from common import end, family, median, print_table, pss_megabytes, start_jalv, wire_when_there
from harness import Sandbox, wait_for

PERIOD = 256
KILLS = 20
SWH = "http://plugin.org.uk/swh-plugins/"
# Mono effects that pass a signal at their defaults, with no delay for a restart to refill.
PLUGINS = [
    "http://lv2plug.in/plugins/eg-amp",
    "urn:zamaudio:ZamComp",
    "urn:zamaudio:ZamEQ2",
    "urn:zamaudio:ZamGEQ31",
    "http://lsp-plug.in/plugins/lv2/compressor_mono",
    "http://lsp-plug.in/plugins/lv2/para_equalizer_x16_mono",
    "http://gareus.org/oss/lv2/fil4#mono",
    "http://gareus.org/oss/lv2/darc#mono",
    "http://drobilla.net/plugins/fomp/parametric1",
    "http://invadarecords.com/plugins/lv2/filter/lpf/mono",
    *(SWH + name for name in ("amp", "dj_eq_mono", "inv", "valve", "dcRemove", "singlePara")),
]


def audio_ports(sandbox, uri):
    ports = json.loads(sandbox.cli("info", "--json", uri).stdout)["ports"]
    audio = [port for port in ports if port["type"] == "audio"]
    return [
        next(p["symbol"] for p in audio if p["direction"] == way) for way in ("input", "output")
    ]


def levels(probe, start, stop):
    return np.abs(probe.audio(start, stop)).reshape(-1, PERIOD).max(axis=1)


def await_sound(probe, level=0):
    def is_heard():
        now = probe.position
        return levels(probe, now - PERIOD, now)[0] > level

    wait_for(is_heard, "sound", 120, 0.002)


def silent_periods(probe, act):
    """Filters downstream ring on through a gap, so anything 20 dB down counts as silence."""
    time.sleep(0.3 + random.random() * 0.01)
    start = probe.advance(1)
    faint = np.median(levels(probe, start - 8 * PERIOD, start)) / 10
    act()
    await_sound(probe, faint)
    return int(np.count_nonzero(levels(probe, start, probe.advance(8)) <= faint))


def ours(sandbox, probe, uris, wires):
    tables = "".join(f'[plugins.p{n}]\nuri = "{uri}"\n' for n, uri in enumerate(uris))
    (sandbox.home / "bench.toml").write_text(f"wires = {json.dumps(wires)}\n{tables}")
    began = time.monotonic()
    rig = sandbox.launch("bench.toml", name="bench")
    await_sound(probe)
    seconds = time.monotonic() - began
    members = [rig.member(f"p{n}") for n in range(len(uris))]
    for member in members:
        member.await_spare()
    memory = pss_megabytes(family(rig.process.pid))

    def kill(number):
        member = random.choice(members)
        member.await_spare()
        return silent_periods(probe, lambda: member.crash(number))

    losses = [
        median(kill(number) for _ in range(KILLS)) for number in (signal.SIGSEGV, signal.SIGKILL)
    ]
    rig.stop()
    return seconds, memory, *losses


def jalvs(sandbox, probe, uris, wires):
    began = time.monotonic()
    processes = [start_jalv(sandbox, uri, name=f"p{n}") for n, uri in enumerate(uris)]
    wire_when_there(probe, *wires, timeout=120)
    await_sound(probe)
    seconds = time.monotonic() - began
    memory = pss_megabytes(process.pid for process in processes)

    def kill_and_restart():
        n = random.randrange(len(uris))
        processes[n].kill()
        processes[n].communicate()
        wait_for(lambda: wires[n][1] not in probe.ports(), pause=0.001)
        processes[n] = start_jalv(sandbox, uris[n], name=f"p{n}")
        wire_when_there(probe, *wires[n : n + 2])

    lost = median(silent_periods(probe, kill_and_restart) for _ in range(KILLS))
    for process in processes:
        end(process)
    return seconds, memory, lost


def rows():
    for count in (1, 4, 16):
        with Sandbox() as sandbox:
            sandbox.jackd.start(PERIOD, synchronous=False)
            probe = sandbox.probe()
            probe.play("sine", 440)
            uris = PLUGINS[:count]
            ends = [
                [f"p{n}:{symbol}" for symbol in audio_ports(sandbox, uri)]
                for n, uri in enumerate(uris)
            ]
            wires = [(a[1], b[0]) for a, b in pairwise([["", "source:out"], *ends, ["sink:in"]])]
            yield count, *ours(sandbox, probe, uris, wires), *jalvs(sandbox, probe, uris, wires)


if __name__ == "__main__":
    random.seed(1)
    titles = ["Start, s", "PSS with spares, MB", "Lost to SEGV", "Lost to KILL"]
    print_table(["Plugins", *titles, "jalv: start, s", "PSS, MB", "Lost"], rows())
