"""The rings, mailboxes and URID table, in C under the sanitizers and through their Python face."""

import os
import platform
import signal
import subprocess
import sys
from collections import deque

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import wait_for
from harness.building import ROOT, built
from luma_supervise.shm.control_block import ChangeDetector, ControlBlock
from luma_supervise.shm.handover import HandoverState
from luma_supervise.shm.segment import Segment
from luma_supervise.shm.urids import Urids

SOURCES = [ROOT / "tests/native/shm_check.c", *sorted(ROOT.glob("shm/*.c"))]
SANITIZERS = {
    "plain": ["-O3"],
    "address": ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
    # The one fence is in the MIDI map, which this program does not use.
    "thread": ["-fsanitize=thread", "-Wno-tsan"],
}


@pytest.mark.parametrize(
    ("sanitizer", "check"),
    [
        ("plain", "processes"),
        ("thread", "threads"),
        *(("address", check) for check in ("processes", "model", "noise")),
    ],
)
def test_in_c(sanitizer, check):
    program = built(SOURCES, f"shm_check-{sanitizer}", *SANITIZERS[sanitizer])
    # Older sanitizers cannot cope with the address layouts of newer kernels.
    command = ["setarch", platform.machine(), "-R", program, check, "1"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_what_a_player_wrote_is_ordered_before_the_next_one_reads_it():
    files = ("tests/native/handover_check.c", "shm/handover.c", "shm/rig/event_log.c")
    program = built([ROOT / file for file in files], "handover_check", *SANITIZERS["thread"])
    command = ["setarch", platform.machine(), "-R", program]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@given(st.lists(st.none() | st.integers(0, 300_000), max_size=40))
def test_a_ring_is_a_queue_that_drops_when_full(steps):
    ring = ControlBlock.create(1, 0).supervisor_to_dsp
    model, dropped = deque(), 0
    for tag, size in enumerate(steps):
        if size is None:
            assert list(ring.read(1)) == ([model.popleft()] if model else [])
            continue
        body = bytes([tag]) * size
        fits = sum(16 + -(-len(each) // 16) * 16 for _, each in [*model, (0, body)]) <= 256 << 10
        assert ring.write(tag, body) == fits
        model += [(tag, body)] * fits
        dropped += not fits
    assert (list(ring.read()), ring.dropped) == (list(model), dropped)


def test_the_last_value_wins_and_a_watch_sees_only_changes():
    block = ControlBlock.create(1082, 0)
    watch = ChangeDetector(block, range(1082), meters=False)
    assert len(watch.changes()) == 1082
    block.from_ui.send({1081: 1.5, 3: float("nan")})
    block.from_ui.send({1081: 2.5})
    assert watch.changes() == [(1081, 2.5)]
    assert watch.changes() == []


def test_the_heir_follows_the_player():
    handover = HandoverState.create()
    for step, pid, cast in [
        (handover.enter, 10, (10, 0)),
        (handover.enter, 11, (10, 11)),
        (handover.leave, 99, (10, 11)),
        (handover.leave, 10, (11, 0)),
        (handover.enter, 12, (11, 12)),
        (handover.leave, 12, (11, 0)),
        (handover.leave, 11, (0, 0)),
    ]:
        step(pid)
        assert (handover.player, handover.spare) == cast


MAPPER = """
import itertools, sys
from luma_supervise.shm.segment import Segment
from luma_supervise.shm.urids import Urids
urids = Urids(Segment(int(sys.argv[1]), writable=False), write_protected=True)
for number in itertools.count():
    urids.map(f"urn:{sys.argv[2]}:{number % 5000}")
"""


def test_killed_writers_leave_the_urid_table_usable():
    urids = Urids.create()
    for writer in range(8):
        before, fd = len(urids), urids.segment.fd
        process = subprocess.Popen(
            [sys.executable, "-c", MAPPER, str(fd), str(writer)], pass_fds=[fd]
        )
        wait_for(lambda: len(urids) > before + 50, pause=0)  # noqa: B023
        process.send_signal(signal.SIGSTOP)
        assert (
            urids.unmap(urids.map(f"urn:while-stopped:{writer}")) == f"urn:while-stopped:{writer}"
        )
        process.kill()
        process.wait()
    assert all(urids.unmap(urids.map(uri)) == uri for uri in urids.dump() if uri)


def test_a_rebuilt_urid_table_keeps_its_numbers():
    urids = Urids.create(["urn:a", None, "urn:é"])
    assert [urids.map(uri) for uri in ("urn:a", "urn:é", "urn:new")] == [1, 3, 4]


def test_a_segment_has_no_name_and_can_be_shared_read_only():
    segment = Segment.create(4096)
    assert os.fstat(segment.fd).st_nlink == 0
    with pytest.raises(OSError, match="Permission denied"):
        Segment(segment.reopen_read_only())
