"""Tries every installed CLAP plugin, and lists each that falls short with the cause.

crash    It plays, and comes back from SIGSEGV with its parameters, state and wires.
twins    It renders as its LV2 twin does, with the controls moved that the two have in common.
editor   Its editor draws, shows what is set, and comes back from a crash, on a silent instance.
inside   The same, with --ui-in-process.

Usage: python bench/clap_sweep.py [--jobs N] [--part K/N] [--pictures DIR] TRIAL [WORD...]
With words, only plugins whose id holds one. With --part, every Nth of them from the Kth on.
"""

import argparse
import contextlib
import os
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from common import print_table, progress
from harness import Sandbox, clap_trial
from harness.desktop import Desktop
from harness.plugin_trial import SILENT, ShortfallError
from harness.sandbox import CommandError
from luma_supervise.common.errors import LumaError
from luma_supervise.supervisor.config.formats import Formats

PERIOD = 1024
BATCH = 8
PASSES = "passes"


class Sweep:
    """Each trial returns its outcome, and what there is to say of it."""

    def __init__(self, sandbox, stack, pictures):
        self.formats = Formats()
        self._lv2, self._clap = (survey.entries for survey in self.formats.surveys())
        self._sandbox, self._stack, self._pictures = sandbox, stack, pictures
        self._probe = self._desktop = None

    def describe(self, entry):
        is_shared = sum(each.uri == entry.uri for each in self._clap) > 1
        return self.formats.find(f"clap:{entry.name}" if is_shared else entry.uri, Path.cwd())[1]

    def crash(self, entry):
        if not self._probe:
            self._sandbox.jackd.start(PERIOD, ports=1024)
            self._probe = self._sandbox.probe()
        heard = clap_trial.survive_crash(self._sandbox, self._probe, self.describe(entry))
        if heard is not False:
            return PASSES, ""
        twin = clap_trial.twin_of(entry, self._lv2)
        return "comes back, but is silent throughout", SILENT.get(twin and twin.uri, "")

    def twins(self, entry):
        if not (twin := clap_trial.twin_of(entry, self._lv2)):
            return "has no twin", ""
        plugins = self.describe(entry), self.describe(twin)
        difference, moved = clap_trial.compare_renders(self._sandbox, *plugins)
        if difference is None:
            return "both are silent", ""
        return PASSES, f"{difference:.0f} dB, with {moved} controls moved"

    def editor(self, entry, option="-Ueditor"):
        if not self._desktop:
            self._sandbox.jackd.start(PERIOD)
            self._desktop = self._stack.enter_context(Desktop(self._sandbox))
        if not (plugin := self.describe(entry)).uis:
            return "has no editor", ""
        picture, is_still = clap_trial.open_editor(self._sandbox, self._desktop, plugin, option)
        if self._pictures:
            picture.save(self._pictures / f"{entry.name.replace('/', '')}.png")
        return PASSES if is_still else "passes, but is never still enough to show a change", ""

    def inside(self, entry):
        return self.editor(entry, "--ui-in-process")


def try_batch(trial, entries, pictures):
    def row(entry):
        try:
            return entry.name, *getattr(sweep, trial)(entry)
        except (ShortfallError, CommandError, LumaError, AssertionError) as error:
            return entry.name, "falls short", " ".join(str(error).split())[:500]

    with Sandbox() as sandbox, contextlib.ExitStack() as stack:
        # So that no sandbox scans again what this process has.
        sandbox.environment["XDG_CACHE_HOME"] = os.environ["XDG_CACHE_HOME"]
        sweep = Sweep(sandbox, stack, pictures)
        return list(map(row, entries))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--part", default="1/1")
    parser.add_argument("--pictures", type=Path)
    parser.add_argument("trial", choices=["crash", "twins", "editor", "inside"])
    parser.add_argument("words", nargs="*", default=[""])
    options = parser.parse_args()
    outcomes = Counter()

    def rows(batches):
        for batch in progress(batches, options.trial):
            outcomes.update(outcome for _, outcome, _ in batch.result())
            yield from batch.result()

    with tempfile.TemporaryDirectory() as cache, ProcessPoolExecutor(options.jobs) as pool:
        os.environ["XDG_CACHE_HOME"] = cache
        found = Formats().surveys()[1]
        chosen = [each for each in found.entries if any(word in each.uri for word in options.words)]
        first, step = map(int, options.part.split("/"))
        chosen = chosen[first - 1 :: step]
        batches = [
            pool.submit(try_batch, options.trial, chosen[start : start + BATCH], options.pictures)
            for start in range(0, len(chosen), BATCH)
        ]
        print_table(["Plugin", "Outcome", "Note"], rows(batches))
    print(*(f"Skipped {problem}" for problem in found.problems), sep="\n")
    print_table(["Outcome", "Plugins"], outcomes.most_common())


if __name__ == "__main__":
    main()
