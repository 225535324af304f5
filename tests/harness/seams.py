"""Measures the click at a crash, against a copy of the plugin that is left alone."""

import contextlib
import json
import os
from typing import NamedTuple

import numpy as np

RATE = 48000
CHORD = (48, 55, 64)
LOWEST_SINE = 110


def decibels(value, reference):
    return float(20 * np.log10(max(value, 1e-12) / max(reference, 1e-12)))


def sharpness(samples):
    """The second difference, which is small for low tones and large at a step or a corner."""
    return np.abs(np.diff(samples.astype(float), 2))


class Seam(NamedTuple):
    """What the sink was given. Periods in which it did not run are left out of `heard`."""

    heard: np.ndarray
    unharmed: np.ndarray
    start: int
    """Where in those the crash came, at the earliest."""
    joins: np.ndarray
    """Where periods were left out."""
    missed: int
    """How many were, in the 0.1 s after the crash."""

    def click(self, seconds=0.05, *, with_joins=True):
        """The unharmed copy's own step at a join never counts, or it would hide the other's."""
        window = slice(self.start - 2, self.start + round(seconds * RATE))
        heard, own = sharpness(self.heard), sharpness(self.unharmed)
        for each in [own] if with_joins else [own, heard]:
            each[np.concatenate([self.joins - 2, self.joins - 1])] = 0
        return decibels(heard[window].max(), own[window].max())

    def difference(self, seconds, before=False):
        """What the two differ by, in dB below the unharmed copy, after the crash or up to it."""
        frames = round(seconds * RATE)
        window = slice(0, self.start) if before else slice(self.start, self.start + frames)
        heard, unharmed = (each[window].astype(float) for each in self[:2])
        return decibels(np.linalg.norm(heard - unharmed), np.linalg.norm(unharmed))

    def level(self, seconds=0.2):
        window = slice(self.start, self.start + round(seconds * RATE))
        return decibels(*(np.sqrt(np.mean(each[window] ** 2)) for each in self[:2]))


class Pair:
    """Two copies of a plugin on the same input, heard on the sink's two channels."""

    def __init__(self, sandbox, probe, plugin, *options, mirror=False):
        self._probe = probe
        self._has_spare = "--no-spare" not in options
        self._has_mirror = mirror
        ports = json.loads(sandbox.cli("info", "--json", plugin).stdout)["ports"]

        def symbols(kind, direction):
            return [p["symbol"] for p in ports if (p["type"], p["direction"]) == (kind, direction)]

        inputs = [f"{each}=source:out" for each in symbols("audio", "input")[:2]]
        inputs += [f"{each}=source:midi" for each in symbols("midi", "input")[:1]]
        output = symbols("audio", "output")[0]
        own = ["--mirror"] if mirror else []
        self.unharmed, self.victim = (
            sandbox.start(plugin, *options, *more, name=name, wires=[*inputs, f"{output}={sink}"])
            for name, sink, more in (("two", "sink:in2", ["--no-spare"]), ("one", "sink:in", own))
        )

    def stop(self):
        self.victim.stop()
        self.unharmed.stop()

    def seam(self, harm, signal="sines", lead=1.0):
        """Play "sines", a "burst" of them or a "chord" for `lead` seconds, and call harm(pid)."""
        probe = self._probe
        if self._has_mirror:
            self.victim.await_status(lambda status: status["mirror"]["ready"])
        status = self.victim.await_spare() if self._has_spare else self.victim.status()
        probe.play(*(("constant", 0) if signal == "chord" else ("three", LOWEST_SINE)))
        if signal == "chord":
            probe.send_midi(*([0x90, key, 90] for key in CHORD))
        self._let_pass(lead)
        if signal == "burst":
            probe.play("constant", 0)
            self._let_pass(0.25)

        pid = status["dsp"]["pid"]
        with contextlib.suppress(PermissionError):  # So that it takes a signal at once
            os.sched_setscheduler(pid, os.SCHED_FIFO, os.sched_param(1))
        harm(pid)
        start = probe.position
        end = self._let_pass(0.6)
        self.victim.await_restarts(status["dsp"]["restarts"] + 1)
        probe.send_midi(*([0x80, key, 0] for key in CHORD))

        before = 2048 // probe.period + 1
        heard, unharmed = (
            probe.audio(start - before * probe.period, end, channel).reshape(-1, probe.period)
            for channel in (0, 1)
        )
        ran = heard.any(axis=1) | unharmed.any(axis=1)
        joins = np.flatnonzero(np.diff(np.flatnonzero(ran)) > 1) + 1
        return Seam(
            heard[ran].ravel(),
            unharmed[ran].ravel(),
            start=int(ran[:before].sum()) * probe.period,
            joins=joins * probe.period,
            missed=int((~ran[before : before + RATE // 10 // probe.period]).sum()),
        )

    def _let_pass(self, seconds):
        return self._probe.advance(round(seconds * RATE / self._probe.period))
