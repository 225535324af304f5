"""Other clients come and go just as ours do. See dsp_worker/quirks/jack2_futexes.py."""

from pathlib import Path

import pytest

from harness import wait_for
from harness.building import ROOT, built
from harness.sandbox import COMMAND

AMP = "urn:luma-test:amp"
THROUGH = ["in=source:out", "out=sink:in"]


@pytest.fixture
def slow_jack():
    library = built([ROOT / "tests/native/slow_jack.c"], "slow_jack.so", "-shared", "-fPIC")
    return {"LD_PRELOAD": str(library)}


@pytest.fixture
def held(luma):
    return luma.home / "held"


def test_a_client_that_replaces_another_while_we_join_is_woken(luma, slow_jack, held):
    leaving = luma.probe("old-source", "old-sink")
    (luma.home / "joining").touch()
    amp = luma.launch(AMP, "-n", "fx", "--no-spare", name="fx", env=slow_jack)
    wait_for(held.exists)
    leaving.close()
    newcomer = luma.probe()
    held.unlink()
    amp.await_state("playing")
    newcomer.connect("source:out", "fx:in")
    newcomer.connect("fx:out", "sink:in")
    newcomer.await_gain(1)


def test_a_client_that_leaves_while_the_spare_joins_costs_it_nothing(luma, probe, slow_jack, held):
    leaving = luma.probe("old-source", "old-sink")
    amp = luma.start(AMP, wires=THROUGH, env=slow_jack)
    amp.await_spare()
    (luma.home / "joining").touch()
    amp.kill("spare")
    wait_for(held.exists)
    leaving.close()
    held.unlink()
    amp.await_spare()
    assert amp.crash()["jack"]["client"] == "fx"
    probe.await_gain(1)


def test_a_client_that_joins_while_our_first_leaves_is_woken(luma, probe, slow_jack, held):
    luma.start(AMP, "--no-spare", wires=["in=source:out"], env=slow_jack)
    (luma.home / "leaving").touch()
    restart, _ = luma.spawn([COMMAND, "ctl", "fx", "restart"])
    wait_for(held.exists)
    luma.start(AMP, "--no-spare", name="next")
    held.unlink()
    assert restart.wait(30) == 0
    probe.connect("fx:out", "next:in")
    probe.connect("next:out", "sink:in")
    probe.await_gain(1)


def test_a_dsp_leaves_the_metadata_database_to_the_wire_agent(probe, amp):
    """Each client that died with it open would use up a part of it for good."""
    for role in ("dsp", "spare"):
        assert "/jack_db" not in Path(f"/proc/{amp.pid(role)}/maps").read_text()
    assert "/jack_db" in Path(f"/proc/{probe.process.pid}/maps").read_text()
    wait_for(lambda: probe.metadata("amp:out", "pretty-name"), "the port's label")
