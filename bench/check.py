"""Runs `check` on every LV2 plugin of the system, and gives the totals by kind.

Each report is added to a file as it comes, so a sweep that was stopped goes on where it was.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from common import median, print_table, progress
from harness import Sandbox
from harness.sandbox import COMMAND, SYSTEM_PLUGINS


def check_one(sandbox, uri):
    started = time.monotonic()
    process, log = sandbox.spawn([COMMAND, "check", uri, "--json"], stdout=subprocess.PIPE)
    with process.stdout:
        report = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    row = {"uri": uri, "cpu": usage.ru_utime + usage.ru_stime, "wall": time.monotonic() - started}
    if report:
        return row | {"verdict": json.loads(report)["plugins"][0]}
    last_line = log.read_text().strip().rpartition("\n")[2]
    # An interrupted check, or a bug of ours, says nothing about the plugin.
    if os.waitstatus_to_exitcode(status) != 1 or not last_line.startswith("luma-supervise: "):
        raise RuntimeError(f"The check of {uri} did not finish: {last_line}")
    return row | {"error": last_line}


def read_rows(file):
    """A plugin's last row counts."""
    lines = file.read_text().splitlines() if file.exists() else []
    return {row["uri"]: row for row in map(json.loads, lines)}


def print_totals(rows, installed):
    verdicts = [row["verdict"] for row in rows if "verdict" in row]
    severities = [{finding["severity"] for finding in each["findings"]} for each in verdicts]
    seconds = sorted(row["cpu"] for row in rows if "verdict" in row)
    mirrors = Counter(each["figures"]["mirror"] for each in verdicts)
    print_table(
        ["Of the plugins", "Count"],
        [
            ("Installed", installed),
            ("Tried", len(rows)),
            ("Refused by this host, and so not checked", len(rows) - len(verdicts)),
            ("With a fault", sum("fault" in each for each in severities)),
            ("With warnings only", sum(each == {"warning"} for each in severities)),
            ("Passing with `--strict`", sum(not each for each in severities)),
            *((f"Mirror: {word}", count) for word, count in sorted(mirrors.items())),
            ("Processor seconds, median", median(seconds)),
            ("Processor seconds, 95th percentile", statistics.quantiles(seconds, n=20)[-1]),
            ("Processor seconds, longest", seconds[-1]),
            ("Taking over 10 processor seconds", sum(each > 10 for each in seconds)),
        ],
    )
    plugins = Counter(
        pair
        for each in verdicts
        for pair in {(finding["severity"], finding["kind"]) for finding in each["findings"]}
    )
    order = sorted(plugins, key=lambda pair: (pair[0], -plugins[pair], pair[1]))
    print()
    print_table(
        ["Kind", "Severity", "Plugins"],
        [(f"`{kind}`", severity, plugins[severity, kind]) for severity, kind in order],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("again", nargs="*", metavar="URI", help="check only these, and anew")
    parser.add_argument("--file", type=Path, default=Path("build/check.jsonl"))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=math.inf, help="begin none after so long")
    arguments = parser.parse_args()
    arguments.file.parent.mkdir(parents=True, exist_ok=True)
    deadline = time.monotonic() + arguments.seconds
    with Sandbox() as sandbox:
        sandbox.environment["LV2_PATH"] = SYSTEM_PLUGINS
        listed = json.loads(sandbox.cli("list", "--json").stdout)
        known = read_rows(arguments.file)
        every = [each["uri"] for each in listed if each["format"] == "lv2"]
        every = [uri for uri in every if not uri.startswith("urn:luma-supervise:")]
        missing = [uri for uri in every if uri not in known]

        def check_in_time(uri):
            return check_one(sandbox, uri) if time.monotonic() < deadline else None

        pool = ThreadPoolExecutor(arguments.jobs)
        try:
            jobs = [pool.submit(check_in_time, uri) for uri in arguments.again or missing]
            for _, job in zip(progress(jobs, "Checking"), as_completed(jobs), strict=True):
                if row := job.result():
                    with arguments.file.open("a") as file:
                        print(json.dumps(row), file=file)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    print_totals(list(read_rows(arguments.file).values()), len(every))


if __name__ == "__main__":
    main()
