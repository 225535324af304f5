"""`ctl NAME set ...` as a whole process, beside a Python that does nothing.

Usage: python bench/ctl.py [VENV], where VENV has an install to measure in place of this one.
"""

import subprocess
import sys
import time
from pathlib import Path

from common import AMP, median, print_table
from harness import Sandbox

RUNS = 200

programs = Path(sys.argv[1], "bin") if sys.argv[1:] else Path(sys.executable).parent
commands = [
    [programs / "luma-supervise", "ctl", "fx", "set", "gain", "0.5"],
    [programs / "python", "-c", "pass"],
]


def milliseconds(command, environment):
    began = time.perf_counter()
    subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
    return 1000 * (time.perf_counter() - began)


with Sandbox() as sandbox:
    sandbox.jackd.start(256, synchronous=False)
    sandbox.start(AMP).await_spare()
    times = [[milliseconds(each, sandbox.environment) for each in commands] for _ in range(RUNS)]
ours, python = map(median, zip(*times, strict=True))
print_table(["ctl, ms", "python -c pass, ms", "Ratio"], [(ours, python, ours / python)])
