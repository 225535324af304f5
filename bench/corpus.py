"""Runs every installed plugin, beside jalv, and lists each that falls short with the cause.

A plugin is fed audio and MIDI, saved with its controls moved, restored into a second process and
saved again. Both then play side by side while the first is saved, to see if saving is heard.

Usage: python bench/corpus.py [--jobs N] [WORD...]
"""

import argparse
import contextlib
import json
import os
from concurrent.futures import ProcessPoolExecutor

from common import end, print_table, progress, start_jalv
from harness import Sandbox, wait_for
from harness.plugin_trial import ShortfallError, Trial

PERIOD = 1024


def runs_in_jalv(sandbox, probe, uri):
    jalv = start_jalv(sandbox, uri)
    try:
        # A plugin may have no JACK port, so look for the client's audio thread.
        wait_for(lambda: jalv.poll() is not None or has_audio_thread(jalv.pid), timeout=20)
        probe.advance(8)
        return jalv.poll() is None
    except AssertionError:
        return False
    finally:
        end(jalv)


def has_audio_thread(pid):
    with contextlib.suppress(OSError):
        return any(os.sched_getscheduler(int(task)) for task in os.listdir(f"/proc/{pid}/task"))


def examine(uri):
    """Returns our shortfall, how saving disturbs the audio, and whether jalv runs it."""
    shortfall = disturbance = ""
    try:
        with Sandbox() as sandbox:
            sandbox.jackd.start(PERIOD)
            probe = sandbox.probe()
            trial = Trial(sandbox, probe, uri)
            try:
                trial.run()
                disturbance = trial.disturbance_by_saving()
            except ShortfallError as error:
                shortfall = str(error)
            trial.stop()
            in_jalv = runs_in_jalv(sandbox, probe, uri)
    except (AssertionError, OSError) as error:
        return f"the trial broke down: {str(error)[:300]!r}", "", None
    return shortfall, disturbance, in_jalv


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("words", nargs="*", default=[""])
    options = parser.parse_args()
    with Sandbox() as sandbox:
        listing = json.loads(sandbox.cli("list", "--json").stdout)
    uris = [
        entry["uri"]
        for entry in listing
        if not entry["uri"].startswith("urn:luma-")
        and any(w in entry["uri"] for w in options.words)
    ]

    results = []

    def rows(pool):
        for uri, result in zip(progress(uris, "plugins"), pool.map(examine, uris), strict=True):
            results.append(result)
            shortfall, disturbance, in_jalv = result
            if shortfall or disturbance or not in_jalv:
                yield uri, shortfall or "passes", disturbance, "runs" if in_jalv else "does not run"

    with ProcessPoolExecutor(options.jobs) as pool:
        print_table(["Plugin", "Here", "While saving", "jalv"], rows(pool))
    refused = sum(result[0].startswith("refused") for result in results)
    print(
        f"\n{len(uris)} plugins: {len(uris) - refused} run here, of which "
        f"{sum(not result[0] for result in results)} pass every check; "
        f"{sum(bool(result[2]) for result in results)} run in jalv."
    )


if __name__ == "__main__":
    main()
