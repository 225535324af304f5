"""Runs every installed plugin, beside jalv, and lists each that falls short with the cause.

One rule holds for both hosts. A plugin is started at its default settings, and fed a tone and
notes. It *runs* if it has not crashed by then, and is *heard* if sound or MIDI comes out.

Here it is then saved with its controls moved, restored into a second process, played and saved
again. Both play side by side while the first is saved, to see if saving is heard.
"""

import argparse
import contextlib
import os
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import msgspec

from common import end, print_table, progress, start_jalv
from harness import Sandbox, wait_for
from harness.plugin_trial import SILENT, ShortfallError, Trial, is_heard, wires_of
from luma_supervise.lv2.catalog import Catalog
from luma_supervise.lv2.describe import describe

PERIOD = 1024
BATCH = 12
"""Plugins that share a server and an index, which cost more to make than a trial does."""


class Outcome(msgspec.Struct):
    runs: bool = False
    heard: bool | None = None

    def __str__(self):
        if not self.runs:
            return "does not run"
        return "silent" if self.heard is False else "runs"


class Result(msgspec.Struct):
    uri: str
    here: Outcome
    jalv: Outcome | None
    shortfall: str = ""
    disturbance: str = ""

    @property
    def passes(self):
        return not (self.shortfall or self.disturbance)

    @property
    def is_settled(self):
        """Whether there is nothing to learn from trying it again."""
        return self.passes and self.jalv in (None, self.here)


def try_in_jalv(sandbox, probe, plugin):
    jalv = start_jalv(sandbox, plugin.uri)
    wires = wires_of(plugin, "jalv")

    def is_up():
        # Wiring succeeds once the client is active. A plugin may have no JACK port.
        return probe.try_connect(*wires[0]) if wires else has_audio_thread(jalv.pid)

    try:
        wait_for(lambda: jalv.poll() is not None or is_up(), timeout=90, pause=0.03)
        if jalv.poll() is not None or not all(probe.try_connect(*wire) for wire in wires):
            return Outcome()
        heard = is_heard(probe, plugin, "jalv")
        return Outcome(True, heard) if jalv.poll() is None else Outcome()
    finally:
        end(jalv)


def has_audio_thread(pid):
    with contextlib.suppress(OSError):
        return any(os.sched_getscheduler(int(task)) for task in os.listdir(f"/proc/{pid}/task"))


def examine(sandbox, probe, plugin, with_jalv):
    shortfall = disturbance = ""
    trial = Trial(sandbox, probe, plugin)
    try:
        trial.run()
        disturbance = trial.disturbance_by_saving()
    except ShortfallError as error:
        shortfall = str(error)
    trial.stop()
    in_jalv = try_in_jalv(sandbox, probe, plugin) if with_jalv else None
    return Result(plugin.uri, Outcome(trial.runs, trial.heard), in_jalv, shortfall, disturbance)


def examine_batch(uris, with_jalv):
    catalog = Catalog()
    try:
        with Sandbox() as sandbox:
            sandbox.jackd.start(PERIOD)
            probe = sandbox.probe()
            return [examine(sandbox, probe, describe(catalog, uri), with_jalv) for uri in uris]
    except (AssertionError, OSError) as error:
        if len(uris) > 1:
            return [result for uri in uris for result in examine_batch([uri], with_jalv)]
        return [Result(uris[0], Outcome(), None, f"the trial broke down: {str(error)[:300]!r}")]


def report(results):
    rows = (
        (
            each.uri,
            each.here,
            each.jalv or "",
            each.shortfall or SILENT.get(each.uri, ""),
            each.disturbance,
        )
        for each in results
        if not each.is_settled or each.here.heard is False
    )
    print_table(["Plugin", "Here", "jalv", "Cause", "While saving"], rows)
    print(
        f"\nOf {len(results)} plugins, {sum(each.passes for each in results)} pass every check.\n"
    )
    hosts = {
        "Here": [each.here for each in results],
        "jalv": [each.jalv for each in results if each.jalv],
    }
    print_table(
        ["Host", "Tried", "Run", "Heard", "Silent", "With no output to hear"],
        (
            (host, len(outcomes), len(heard), *map(heard.count, (True, False, None)))
            for host, outcomes in hosts.items()
            for heard in [[each.heard for each in outcomes if each.runs]]
        ),
    )


def parse_options():
    parser = argparse.ArgumentParser(
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        fromfile_prefix_chars="@",
    )
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--no-jalv", dest="with_jalv", action="store_false")
    parser.add_argument(
        "--results",
        type=Path,
        default=Path(os.devnull),
        metavar="FILE",
        help="keep the results here; run again, only the missing and the failed are tried",
    )
    parser.add_argument("words", nargs="*", help="URIs or parts of them, or @FILE with one a line")
    return parser.parse_args()


def main():
    options = parse_options()
    installed = [each.uri for each in Catalog().entries() if not each.uri.startswith("urn:luma-")]
    uris = sorted(
        uri
        for uri in installed
        if any(word == uri if word in installed else word in uri for word in options.words or [""])
    )
    lines = options.results.read_bytes().splitlines() if options.results.exists() else []
    results = {each.uri: each for each in map(msgspec.json.Decoder(Result).decode, lines)}
    waiting = [uri for uri in uris if uri not in results or not results[uri].is_settled]

    # Each batch takes from all over the list, so that a family of heavy plugins is spread out.
    count = max(-(-len(waiting) // BATCH), min(options.jobs, len(waiting)))
    with ProcessPoolExecutor(options.jobs) as pool, options.results.open("ab", 0) as file:
        batches = [
            pool.submit(examine_batch, waiting[n::count], options.with_jalv) for n in range(count)
        ]
        for _, batch in zip(progress(batches, "plugins"), as_completed(batches), strict=True):
            for result in batch.result():
                results[result.uri] = result
                file.write(msgspec.json.encode(result) + b"\n")
    report([results[uri] for uri in uris])


if __name__ == "__main__":
    main()
