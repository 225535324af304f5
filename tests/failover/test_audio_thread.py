"""The host's own code never allocates, locks or sleeps on the audio thread."""

import pytest

from harness import wait_for
from harness.building import ROOT, built


@pytest.fixture
def guarded(luma):
    """Starts a plugin under the guard, and returns it with a reader of the notes."""
    library = built([ROOT / "tests/native/audio_thread_guard.c"], "guard.so", "-shared", "-fPIC")
    log = luma.root / "guard"

    def start(plugin, *args, **options):
        environment = {"LD_PRELOAD": str(library), "LUMA_TEST_GUARD_LOG": str(log)}
        running = luma.start(f"urn:luma-test:{plugin}", *args, env=environment, **options)
        running.await_spare()
        return running, lambda: set(log.read_text().split())

    return start


def test_the_guard_can_tell(guarded):
    amp, notes = guarded("amp")
    amp.ctl("set", "fault", "allocate")
    wait_for(lambda: "malloc" in notes())


def test_events_work_transport_and_handovers(guarded, probe):
    wires = ["in1=source:midi", "out1=sink:midi", "midi-control=source:midi2", "cv_in=source:out"]
    echo, notes = guarded("echo", wires=wires)
    probe.tempo(140)
    probe.roll(True)
    echo.ctl("map", "cutoff", "cc", 1, "pickup")
    probe.send_midi([0xB0, 1, 64], [0xC0, 1], port=1)
    probe.send_midi([0x90, 60, 100], [0xB0, 64, 127], b"\xf0" + bytes(9000) + b"\xf7")
    for words in (
        ["set", "jobs", 100],
        ["set", "huge_midi", 1],
        ["bypass"],
        ["panic"],
        ["restart"],
    ):
        echo.ctl(*words)
        probe.advance()
    echo.await_spare()
    echo.crash()
    probe.set_period(2048)
    probe.advance()
    assert notes() == {"watching"}


def test_audio_logging_and_a_caught_fault(guarded, probe):
    amp, notes = guarded("amp", "--trace", wires=["in=source:out", "out=sink:in"])
    for words in (["set", "chatter", "log"], ["mix", 0.5], ["set", "fault", "nan-once"], ["mute"]):
        amp.ctl(*words)
        probe.advance()
    amp.await_output("trace: ran 512 frames")
    amp.ctl("set", "fault", "segv")
    amp.await_restarts(1)
    assert notes() == {"watching"}
