"""Other clients come and go just as ours do. See dsp_worker/quirks/jack2_futexes.py."""

import re
import signal
from pathlib import Path

import pytest

from harness import wait_for
from harness.building import ROOT, built
from harness.sandbox import COMMAND
from harness.waiting import is_alive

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


def test_a_cold_restart_begins_while_the_last_dsp_is_dying(luma, probe, slow_jack, held):
    amp = luma.start(AMP, "--no-spare", "-c", "gain=0.5", wires=THROUGH, env=slow_jack)
    before = set(luma.descendants())
    (luma.home / "dying").touch()
    dying = amp.pid("dsp")
    amp.ctl("set", "fault", "segv")

    def seen_together():
        new = set(luma.descendants()) - before
        return new and is_alive(dying)

    wait_for(seen_together, "the next process beside the dying one", pause=0.001)
    wait_for(held.exists)
    held.unlink()
    status = amp.await_restarts(1)
    assert status["jack"]["client"] == "fx" and status["dsp"]["restarts"] == 1
    probe.await_gain(0.5)


def test_a_dsp_that_hangs_up_after_a_fault_does_not_say_that_the_server_has_gone(
    luma, probe, slow_jack, held
):
    amp = luma.start(AMP, wires=THROUGH, env=slow_jack)
    spare = amp.await_spare()["spare"]["pid"]
    (luma.home / "ending").touch()
    amp.ctl("set", "fault", "segv")
    wait_for(held.exists)
    wait_for(lambda: "fx:out" not in probe.ports(), "its name to be free before it has ended")
    probe.advance(4)
    held.unlink()
    assert amp.await_restarts(1)["dsp"] == {"pid": spare, "restarts": 1}
    assert "has gone" not in amp.output


@pytest.mark.parametrize("has_moved", [False, True])
def test_a_dsp_with_no_spare_leaves_by_hanging_up(luma, probe, slow_jack, held, has_moved):
    amp = luma.start(AMP, "--no-spare", wires=THROUGH, env=slow_jack)
    if has_moved:
        amp.ctl("restart")
    for moment in ("deactivating", "ending"):
        (luma.home / moment).touch()
    amp.ctl("set", "fault", "segv")
    wait_for(held.exists, "it to see that it is out of the graph")
    assert (luma.home / "deactivating").exists()
    held.unlink()
    amp.await_restarts(1 + has_moved)
    probe.await_gain(1)
    assert "SIGSEGV" in amp.output and "has gone" not in amp.output


def test_a_dsp_that_is_moving_to_its_name_does_not_just_hang_up(luma, probe, slow_jack, held):
    amp = luma.start(AMP, "--no-spare", wires=THROUGH, env=slow_jack)
    (luma.home / "leaving").touch()
    luma.spawn([COMMAND, "ctl", "fx", "restart"])
    wait_for(held.exists)
    (luma.home / "deactivating").touch()
    amp.kill("dsp", signal.SIGSEGV)
    wait_for(lambda: not (luma.home / "deactivating").exists())
    held.unlink()
    amp.await_state("playing")
    probe.await_gain(1)


def test_a_crash_after_the_client_has_closed_ends_in_order(luma, slow_jack, held):
    amp = luma.start(AMP, "--no-spare", env=slow_jack | {"LUMA_TEST_FAULT": "crash-in-cleanup"})
    (luma.home / "ending").touch()
    amp.process.terminate()
    wait_for(held.exists, "it to raise the plugin's own signal", 10)
    held.unlink()


def test_a_wire_to_a_plugin_that_is_still_joining_is_no_problem(luma, probe, slow_jack, held):
    amp = luma.start(AMP, "--no-spare", wires=["in=source:out", "out=next:in"], env=slow_jack)
    amp.await_status(lambda status: "wire-missing" in str(status["problems"]))
    (luma.home / "joining").touch()
    adding, _ = luma.spawn([COMMAND, "ctl", "fx", "add", "next", AMP])
    wait_for(held.exists)
    amp.await_status(lambda status: "wire-missing" not in str(status["problems"]))
    held.unlink()
    assert adding.wait(30) == 0
    probe.connect("next:out", "sink:in")
    probe.await_gain(1)


def test_on_pipewire_a_client_that_gets_the_number_of_an_old_port_is_wired(sandbox, slow_jack):
    sandbox.use_pipewire()
    leaving, held = sandbox.probe("old-source", "old-sink"), sandbox.home / "held"
    wires = [f"out=sink{number}:in" for number in range(4)]
    amp = sandbox.start(AMP, "--no-spare", wires=[*wires, "out=old-sink:in"], env=slow_jack)
    (sandbox.home / "noticing").touch()
    leaving.close()
    wait_for(held.exists)
    probes = [sandbox.probe(f"source{number}", f"sink{number}") for number in range(4)]
    held.unlink()
    for number, probe in enumerate(probes):
        wait_for(lambda p=probe, n=number: p.wires(f"sink{n}:in") == {"fx:out"}, timeout=15)
    assert amp.status()["dsp"]["restarts"] == 0


def test_a_dsp_does_not_map_in_the_whole_port_table(amp):
    """Its join and its death would each take some periods longer."""
    text = Path(f"/proc/{amp.pid('dsp')}/smaps").read_text()
    tables = re.findall(r"/dev/shm/jack-.*\nSize: +(\d+)(?s:.*?)\nRss: +(\d+)", text)
    size, resident = max((int(size), int(resident)) for size, resident in tables)
    assert size > 10_000 and resident < size / 10


def test_a_dsp_leaves_the_metadata_database_to_the_wire_agent(probe, amp):
    """Each client that died with it open would use up a part of it for good."""
    for role in ("dsp", "spare"):
        assert "/jack_db" not in Path(f"/proc/{amp.pid(role)}/maps").read_text()
    assert "/jack_db" in Path(f"/proc/{probe.process.pid}/maps").read_text()
    wait_for(lambda: probe.metadata("amp:out", "pretty-name"), "the port's label")
