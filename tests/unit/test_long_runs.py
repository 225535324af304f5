"""What would make a process grow over weeks."""

import subprocess
import sys

from luma_supervise.supervisor.system.terminal import Terminal

NEW_NAMES = """
import pathlib, tracemalloc
from luma_supervise.common.files import stop_interning_paths
stop_interning_paths()
tracemalloc.start()
for number in range(50_000):
    pathlib.Path("/run", f"draft-{number}").name
print(tracemalloc.get_traced_memory()[0])
"""
WORK_IN_THREADS = """
import threading
from luma_supervise.shm._shm import lib

def resident():
    lib.heap_trim()
    return int(open("/proc/self/smaps_rollup").read().partition("Anonymous:")[2].split()[0]) << 10

def work():
    together.wait()
    b"x" * (2 << 20)
    together.wait()

lib.heap_share()
b"x" * (4 << 20)  # Once this is freed, glibc takes anything smaller from a heap.
before, together = resident(), threading.Barrier(4)
threads = [threading.Thread(target=work) for _ in range(4)]
for step in (threading.Thread.start, threading.Thread.join):
    list(map(step, threads))
print(resident() - before)
"""


def growth(program):
    """In a process of its own, since it changes that for good."""
    return int(subprocess.check_output([sys.executable, "-c", program], timeout=60))


def test_names_of_files_are_forgotten():
    assert growth(NEW_NAMES) < 50_000


def test_what_threads_have_freed_goes_back_to_the_kernel():
    assert growth(WORK_IN_THREADS) < 1 << 20


def test_only_the_last_warnings_are_remembered():
    terminal, shown = Terminal(), []
    terminal.divert = shown.append
    for number in [*range(5000), 4999, 0]:
        terminal.warn_once(str(number))
    terminal.close()
    assert shown[4999:] == ["4999", "0"]
