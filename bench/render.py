"""`render` beside lv2file and lv2apply: samples, time and memory for ten minutes of stereo."""

import hashlib
import os
import shlex
import subprocess
import sys
import time

from common import median, print_table
from harness import Sandbox
from harness.sandbox import COMMAND

PLUGINS = [
    "http://drobilla.net/plugins/mda/Overdrive",
    "http://drobilla.net/plugins/mda/Ambience",
    "http://plugin.org.uk/swh-plugins/dj_eq",
]
ENCODINGS = {"16-bit": "-b 16", "float": "-b 32 -e float"}
SIGNAL = "synth 600 pinknoise sine 220 vol 0.3"
ROUNDS = 5
# From a small process, since a child starts with the peak of its parent.
PEAK_OF = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"""


def samples_of(path):
    raw = subprocess.run(["sox", path, "-t", "raw", "-"], capture_output=True, check=True).stdout
    return hashlib.sha1(raw).hexdigest()


def rows(sandbox):
    def run(*command):
        began = time.perf_counter()
        subprocess.run(command, env=sandbox.environment, check=True, capture_output=True)
        return time.perf_counter() - began

    for name, encoding in ENCODINGS.items():
        run("sox", *shlex.split(f"-R -n -r 48000 -c 2 {encoding} in.wav {SIGNAL}"))
        for uri in PLUGINS:
            # Neither peer takes a plugin's latency out.
            ours = [
                COMMAND,
                "render",
                "--no-latency-compensation",
                uri,
                "-i",
                "in.wav",
                "-o",
                "ours.wav",
            ]
            theirs = ["lv2file", "-i", "in.wav", "-o", "lv2file.wav", uri]
            times = [(run(*ours), run(*theirs)) for _ in range(ROUNDS)]
            own, peer = map(median, zip(*times, strict=True))
            # lv2apply runs one frame at a time, which some plugins can hear.
            run("lv2apply", "-i", "in.wav", "-o", "lv2apply.wav", uri)
            run(*ours[:-1], "single.wav", "--block", "1")
            pairs = [("ours.wav", "lv2file.wav"), ("single.wav", "lv2apply.wav")]
            same = ["same" if samples_of(a) == samples_of(b) else "DIFFERENT" for a, b in pairs]
            yield uri, name, own, peer, own / peer, *same


def peak_megabytes(sandbox, seconds):
    subprocess.run(["sox", "in.wav", "part.wav", "trim", "0", str(seconds)], check=True)
    render = [COMMAND, "render", PLUGINS[0], "-i", "part.wav", "-o", "ours.wav"]
    command = [sys.executable, "-c", PEAK_OF, *render]
    return float(subprocess.check_output(command, env=sandbox.environment))


if __name__ == "__main__":
    with Sandbox() as box:
        os.chdir(box.home)
        titles = ["Ours, s", "lv2file, s", "Ratio", "Samples: lv2file", "lv2apply"]
        print_table(["Plugin", "File", *titles], rows(box))
        short, long = (peak_megabytes(box, seconds) for seconds in (6, 600))
        print(f"\nThe largest process: {short:.1f} MB for 6 seconds, {long:.1f} MB for 600.")
