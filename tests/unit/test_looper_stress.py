"""What cannot be heard of the looper: allocation, memory, and save() beside run()."""

import subprocess

import pytest

from harness.building import ROOT, built
from luma_supervise.lv2.catalog import BUNDLED_PLUGINS


@pytest.fixture(scope="module")
def stress():
    """Figures from a bare host that fills every channel, and saves while it records."""
    program = built([ROOT / "examples/looper.lv2/test/stress.c"], "looper-stress", "-rdynamic")
    output = subprocess.check_output([program, BUNDLED_PLUGINS / "looper.lv2/looper.so"], text=True)
    return {key: int(value) for key, value in map(str.split, output.splitlines())}


def test_run_never_allocates_nor_touches_a_new_page(stress):
    assert stress["allocations_in_save"] > 0, "the count does not see the plugin"
    assert (stress["allocations_in_run"], stress["page_faults_in_run"]) == (0, 0)


def test_a_recording_becomes_a_loop_at_the_limit(stress):
    assert stress["full_loops"] == 4
    assert stress["longest_frames"] == 60 * 48000


def test_memory_is_taken_only_as_it_is_recorded_into(stress):
    assert stress["idle_kilobytes"] < 10_000
    assert stress["full_kilobytes"] > 80_000


def test_a_save_beside_run_never_holds_parts_of_two_takes(stress):
    assert stress["saved_loops"] >= 200
    assert stress["torn_loops"] == 0
