"""What the benchmarks share. They borrow the tests' harness, so import this first."""

import itertools
import re
import statistics
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import track

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from harness import wait_for

AMP = "urn:luma-test:amp"
THROUGH = ["in=source:out", "out=sink:in"]
median = statistics.median


def progress(items: Sequence, what: str) -> Iterable:
    return track(
        items, what, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    )


def print_table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, so that it can go straight into docs/benchmarks.md."""
    for row in itertools.chain([titles, ["---"] * len(titles)], rows):
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def start_jalv(sandbox, uri, *, name="jalv", program=("jalv", "-i"), naming="-n", **options):
    process, _ = sandbox.spawn([*program, naming, name, uri], stdin=subprocess.PIPE, **options)
    return process


def wire_when_there(probe, *wires, timeout=30):
    for wire in wires:
        wait_for(lambda wire=wire: probe.try_connect(*wire), str(wire), timeout, pause=0.001)


def end(process):
    process.terminate()
    try:
        process.communicate(timeout=5)
    except subprocess.TimeoutExpired:
        process.kill()
        process.communicate()


def family(pid):
    """A process and all that it has started."""
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for task in tasks for child in task.read_text().split()]
    return [pid, *(each for child in children for each in family(child))]


def pss_megabytes(pids):
    lines = (
        line for pid in pids for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    )
    return sum(int(line.split()[1]) for line in lines if line.startswith("Pss:")) / 1024


def jack_megabytes(pids):
    """Their share of the server's own segments, which is part of their PSS."""
    text = "".join(Path(f"/proc/{pid}/smaps").read_text() for pid in pids)
    return sum(map(int, re.findall(r"/dev/shm/jack.*?\nPss: +(\d+)", text, re.DOTALL))) / 1024


def busy_seconds(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9


def start_server(sandbox, period, *, pipewire, synchronous=False):
    if pipewire:
        sandbox.use_pipewire(period=period)
    else:
        sandbox.jackd.start(period, synchronous=synchronous)
