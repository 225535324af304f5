"""Attach gdb to a playing plugin on jackd again and again, and time the return of the sound."""

import argparse
import subprocess
import time

from common import AMP, THROUGH, median, print_table, progress
from harness import Sandbox, wait_for

PATIENCE_SECONDS = 60


def visit(pid, seconds):
    """Returns the time just before gdb let go."""
    steps = [f"shell sleep {seconds}", "shell date +%s.%N", "detach"]
    options = [word for step in steps for word in ("-ex", step)]
    done = subprocess.run(
        ["gdb", "-nx", "-batch", "--readnever", "-p", str(pid), *options],
        capture_output=True,
        text=True,
        check=True,
    )
    *_, stamp, farewell = done.stdout.splitlines()
    assert "detached" in farewell, done.stdout + done.stderr
    return float(stamp)


def measure(visits, seconds, period, role):
    """Seconds from each detach until the sink has heard four right periods in a row."""
    with Sandbox() as sandbox:
        sandbox.jackd.start(period=period, synchronous=False)
        probe = sandbox.probe()
        amp = sandbox.start(AMP, "-c", "gain=0.5", wires=THROUGH)
        pid = amp.await_spare()[role]["pid"]
        waits = []
        for _ in progress(range(visits), "Visits"):
            detached = visit(pid, seconds)
            wait_for(lambda: probe.hears_gain(0.5), "the sound", PATIENCE_SECONDS, pause=0)
            waits.append(time.time() - detached)
        assert amp.await_spare()[role]["pid"] == pid, "the process was replaced"
        return waits


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--visits", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=1, help="the length of a visit")
    parser.add_argument("--period", type=int, default=256)
    parser.add_argument("--role", choices=["dsp", "spare", "supervisor"], default="dsp")
    waits = measure(**vars(parser.parse_args()))
    late = sum(wait > 1 for wait in waits)
    print_table(
        ["Visits", "Median wait (ms)", "Longest wait (ms)", "Waits over 1 s"],
        [[len(waits), round(1000 * median(waits)), round(1000 * max(waits)), late]],
    )
    raise SystemExit(bool(late))


if __name__ == "__main__":
    main()
