"""How a mirrored plugin differs from an unharmed copy in the half second after SIGSEGV.

Usage: python bench/mirror.py [--pipewire | --sync] [--runs N] [WORD...]; words select rows.
"""

import argparse
import os
import signal

from clicks import PERIOD, PLUGINS

from common import median, print_table, progress, start_server
from harness import Sandbox
from harness.seams import Pair

EQUAL = -60
"""In dB below the signal."""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pipewire", action="store_true")
    parser.add_argument("--sync", action="store_true", help="jackd waits for a late client")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("words", nargs="*", default=[""])
    options = parser.parse_args()
    chosen = [each for each in PLUGINS if any(word in each[0] for word in options.words)]
    agreeing, clicks = [], []

    def rows(sandbox, probe):
        for name, played, uri, *controls in progress(chosen, "plugins"):
            probe.play("constant", 0)
            pair = Pair(sandbox, probe, uri, *(f"-c{each}" for each in controls), mirror=True)
            seams = [
                pair.seam(lambda pid: os.kill(pid, signal.SIGSEGV), played)
                for _ in range(options.runs)
            ]
            pair.stop()
            before = seams[0].difference(0, before=True)
            after = [seam.difference(0.5) for seam in seams]
            agreeing.extend(after if before < EQUAL else [])
            clicks.extend(seam.click() for seam in seams)
            figures = before, median(after), max(after), max(seam.click() for seam in seams)
            yield name, *(f"{each:+.1f}" for each in figures), sum(seam.missed for seam in seams)

    with Sandbox() as sandbox:
        start_server(sandbox, PERIOD, pipewire=options.pipewire, synchronous=options.sync)
        titles = ["Plugin", "Before, dB", "After", "Worst", "Worst click", "Periods missed"]
        print_table(titles, rows(sandbox, sandbox.probe()))
    equal = sum(each < EQUAL for each in agreeing)
    print(f"\nWhere two copies agree: equal to {EQUAL} dB after {equal} of {len(agreeing)} crashes")
    print(f"Click in all {len(clicks)}: median {median(clicks):+.1f}, worst {max(clicks):+.1f} dB")


if __name__ == "__main__":
    main()
