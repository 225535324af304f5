"""How soon a pedal's `scene next` is heard, and how well a MIDI clock is followed."""

import time

import numpy as np

from common import median, print_table, progress
from harness import Sandbox, wait_for
from harness.gig import ClockMaster, launch_rig, press

RATE, PERIOD = 48000, 256
PRESSES = 20
SECONDS = 12
TOP = """
wires = [["fx:out", "sink:in"]]
control_from = ["source:midi"]
midi = [{ action = "next", cc = 80 }]
plugins.fx.uri = "urn:luma-test:gated"
"""
CONTROLS = "scenes.a.fx.controls.gain = 0.5\nscenes.b.fx.controls.gain = 0.25\n"
PRESETS = 'scenes.a.fx.preset = "Half"\nscenes.b.fx.preset = "Quarter"\n'


def press_until_delivered(probe, fx, place):
    """Returns the position of the press, and how many before it the server dropped.

    The sink runs after the plugin, so a press that it has heard has reached the plugin too.
    """
    for dropped in range(PRESSES):
        start = press(probe, 80)
        probe.advance(100)
        if probe.midi(since=start) or fx.status()["setlist"]["place"] == place:
            return start, dropped
    raise AssertionError("the server drops every period")


def scene_next(scenes, *, ahead):
    """Milliseconds from the pedal's message to the first sample that differs, and to the last."""
    with Sandbox() as sandbox:
        sandbox.jackd.start(PERIOD, synchronous=False)
        probe = sandbox.probe()
        has_presets = scenes is PRESETS
        options = ["--no-spare"] * (not ahead)
        text = f"setlist = {['a', 'b'] * (PRESSES // 2)}\n{TOP}{scenes}"
        fx = launch_rig(sandbox, text, *options).member("fx")
        probe.connect("source:midi", "sink:midi")
        begins, ends, old, dropped = [], [], 1.0, 0
        for number in progress(range(PRESSES), "scene next"):
            new = (0.5, 0.25)[number % 2]
            if has_presets and ahead:
                fx.await_status(lambda status: status["preloaded"])
            probe.advance(100)
            start, repeats = press_until_delivered(probe, fx, number + 1)
            dropped += repeats
            probe.await_level(new)
            heard = probe.audio(start, probe.position)
            # Silence is a period that was lost, and no part of the new sound.
            begins.append(np.argmax((heard != old) & (heard != 0)) * 1000 / RATE)
            ends.append(np.argmax(heard == new) * 1000 / RATE)
            old = new
        return median(begins), max(begins), median(ends), max(ends), dropped


def midi_clock():
    with Sandbox() as sandbox:
        # The server waits for late clients, so that the machine's load loses no ticks.
        sandbox.jackd.start(PERIOD, synchronous=True)
        probe, master = sandbox.probe(), ClockMaster(sandbox)
        wires = ["out=sink:in", "midi-control=master:out"]
        sandbox.start("urn:luma-test:clock", "--tempo", "midi-clock", wires=wires)
        for bpm in progress([60, 120.4, 180, 240], "MIDI clock"):
            start, xruns = probe.advance(), probe.xruns
            master("tempo", bpm, 1)
            time.sleep(SECONDS)
            wait_for(lambda start=start: probe.position > start + SECONDS * RATE)
            told = probe.audio(start, probe.position).astype(float) * 1024
            told = told[told != 0]
            found = np.argmax(np.abs(told - bpm) <= 0.5)
            settled = told[3 * RATE :]
            error, changes = np.abs(settled - bpm).max(), np.count_nonzero(np.diff(settled))
            yield bpm, found / RATE, round(error, 2), changes, probe.xruns - xruns


if __name__ == "__main__":
    cases = [
        ("Controls", CONTROLS, True),
        ("A preset with state, loaded ahead", PRESETS, True),
        ("The same, not loaded ahead", PRESETS, False),
    ]
    print_table(
        ["The scene holds", "Begins, ms", "Worst", "Complete, ms", "Worst", "Dropped by jackd"],
        ((name, *scene_next(scenes, ahead=ahead)) for name, scenes, ahead in cases),
    )
    print()
    print_table(
        ["BPM", "Within 0.5 after, s", "Worst error, BPM", "Changes", "Xruns"], midi_clock()
    )
