"""Tries every installed CLAP plugin, and lists each that falls short with the cause.

crash    It plays, and comes back from SIGSEGV with its parameters, state and wires.
twins    It renders as its LV2 twin does, with the controls moved that the two have in common.
editor   Its editor draws, shows what is set, and comes back from a crash, on a silent instance.
inside   The same, with --ui-in-process.

Usage: python bench/clap_sweep.py [--pictures DIR] crash|twins|editor|inside [WORD...]
"""

import argparse
import contextlib
from collections import Counter
from pathlib import Path

from common import print_table, progress
from harness import Sandbox, clap_trial
from harness.desktop import Desktop
from harness.plugin_trial import ShortfallError
from harness.sandbox import CommandError
from luma_supervise.common.errors import LumaError
from luma_supervise.supervisor.config.formats import Formats

PERIOD = 1024
PASSES = "passes"


class Sweep:
    """Each trial returns its outcome, and what there is to say of it."""

    def __init__(self, sandbox, stack, pictures):
        self.formats = Formats()
        self.lv2, self.clap = self.formats.surveys(retry=True)
        self._sandbox, self._stack, self._pictures = sandbox, stack, pictures
        self._probe = self._desktop = None

    def describe(self, entry):
        return self.formats.find(entry.uri, Path.cwd())[1]

    def crash(self, entry):
        if not self._probe:
            self._sandbox.jackd.start(PERIOD)
            self._probe = self._sandbox.probe()
        heard = clap_trial.survive_crash(self._sandbox, self._probe, self.describe(entry))
        return "comes back, but is silent throughout" if heard is False else PASSES, ""

    def twins(self, entry):
        if not (twin := clap_trial.twin_of(entry, self.lv2.entries)):
            return "has no twin", ""
        clap_trial.write_inputs(self._sandbox.home)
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
        picture = clap_trial.open_editor(self._sandbox, self._desktop, plugin, option)
        if self._pictures:
            picture.save(self._pictures / f"{entry.uri.removeprefix('clap:')}.png")
        return PASSES, ""

    def inside(self, entry):
        return self.editor(entry, "--ui-in-process")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--pictures", type=Path)
    parser.add_argument("trial", choices=["crash", "twins", "editor", "inside"])
    parser.add_argument("words", nargs="*", default=[""])
    options = parser.parse_args()
    outcomes = Counter()

    def rows(sweep):
        chosen = [e for e in sweep.clap.entries if any(word in e.uri for word in options.words)]
        for entry in progress(chosen, options.trial):
            try:
                outcome, note = getattr(sweep, options.trial)(entry)
            except (ShortfallError, CommandError, LumaError, AssertionError) as error:
                outcome, note = "falls short", " ".join(str(error).split())[:300]
            outcomes[outcome] += 1
            yield entry.uri, outcome, note

    with Sandbox() as sandbox, contextlib.ExitStack() as stack:
        sweep = Sweep(sandbox, stack, options.pictures)
        print_table(["Plugin", "Outcome", "Note"], rows(sweep))
    print(*(f"Skipped {problem}" for problem in sweep.clap.problems), sep="\n")
    print_table(["Outcome", "Plugins"], outcomes.most_common())


if __name__ == "__main__":
    main()
