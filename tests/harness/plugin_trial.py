"""Puts one real plugin through its paces. The tests try a dozen, and bench/corpus.py tries all."""

import json
import re

import numpy as np

from .sandbox import CommandError
from .waiting import wait_for

_SAVES = 4
_LONG_WAIT_NS = 8e6


class ShortfallError(Exception):
    pass


class Trial:
    def __init__(self, sandbox, probe, uri):
        self._sandbox = sandbox
        self._probe = probe
        self._uri = uri
        self._ports = json.loads(sandbox.cli("info", "--json", uri).stdout)["ports"]
        self._running = []

    def run(self):
        """Play, save, restore into a new process, save again and compare."""
        self._probe.play("sine", 220)
        try:
            first = self._start(self._uri, "first", "sink:in")
            self._move_controls(first)
            self._play(first, channel=0)
            saved = self._save(first, "one")
            second = self._start(self._sandbox.home / "one", "second", "sink:in2")
            self._play(second, channel=1)
            again = self._save(second, "two")
        except CommandError as error:
            raise ShortfallError(str(error)) from error
        if first.status()["controls"] != second.status()["controls"]:
            raise ShortfallError("the restored controls differ")
        if saved != again:
            keys = sorted({line.split()[0] for line in set(saved) ^ set(again)})
            raise ShortfallError(f"the restored state differs in {' '.join(keys)[:200]}")

    def disturbance_by_saving(self):
        """Call after run(). A sign counts if it shows in two rounds with saves and none without."""
        first = self._running[0]
        if "state:state" not in (self._sandbox.home / "one/state.ttl").read_text():
            return ""

        def save():
            for _ in range(_SAVES):
                first.ctl("save", self._sandbox.home / "one")

        signs = self._signs_during(save)
        signs = signs and signs - self._signs_during(lambda: self._probe.advance(4 * _SAVES))
        return ", ".join(sorted(signs and signs & self._signs_during(save)))

    def stop(self):
        for running in self._running:
            running.stop()

    def _signs_during(self, action):
        probe = self._probe
        start = probe.advance(1)
        times = probe.transit_times(2, during=action)
        end = probe.position
        saving, resting = (
            probe.audio(start, end, channel).reshape(-1, probe.period) for channel in (0, 1)
        )
        signs = {
            "silent periods": (resting.any(axis=1) & ~saving.any(axis=1)).any(),
            "other samples": not np.array_equal(saving, resting),
            "run() waits for save()": times.max() > np.median(times) + _LONG_WAIT_NS,
        }
        return {sign for sign, shows in signs.items() if shows}

    def _symbols(self, kind, direction):
        return [
            p["symbol"] for p in self._ports if (p["type"], p["direction"]) == (kind, direction)
        ]

    def _start(self, plugin, name, sink):
        wires = [
            *(f"{symbol}=source:out" for symbol in self._symbols("audio", "input")),
            *(f"{symbol}=source:midi" for symbol in self._symbols("midi", "input")),
            *(f"{symbol}={sink}" for symbol in self._symbols("audio", "output")[:1]),
        ]
        options = [
            "--no-spare",
            "--checkpoint-interval=0",
            *(f"--connect={wire}" for wire in wires),
        ]
        running = self._sandbox.launch(plugin, "-n", name, *options, name=name)
        self._running.append(running)
        wait_for(
            lambda: running.process.poll() is not None or "pids " in running.output, timeout=90
        )
        if running.process.poll() is not None:
            reason = running.output.rpartition("luma-supervise: ")[2].strip()
            raise ShortfallError(f"{'refused' if name == 'first' else 'not restored'}: {reason}")
        return running

    def _move_controls(self, running):
        """A little, and only those that sweep, so that a restore has something to get right."""
        sweeping = [
            port
            for port in self._ports
            if (port["type"], port["direction"]) == ("control", "input")
            and None not in (port["minimum"], port["maximum"])
            and set(port["properties"]) <= {"logarithmic"}
            and not port["designation"]
        ]
        for port in sweeping[:8]:
            middle = (port["minimum"] + port["maximum"]) / 2
            running.ctl("set", port["symbol"], port["default"] + (middle - port["default"]) / 97)

    def _play(self, running, channel):
        probe = self._probe
        start = probe.send_midi([0x90, 48, 100], [0x90, 60, 100])
        probe.advance(6)
        probe.send_midi([0x80, 48, 0], [0x80, 60, 0])
        heard = probe.audio(start, probe.advance(2), channel)
        status = running.status()
        if status["dsp"]["restarts"] or status["state"] != "playing":
            cause = re.search(r"the plugin ([^.]*)", running.output)
            raise ShortfallError(f"restarted: {cause and cause[1]}")
        if not np.isfinite(heard).all():
            raise ShortfallError("NaN or infinity left the host")
        if status["silenced_blocks"]:
            raise ShortfallError("the plugin puts out NaN, which the host silences")

    def _save(self, running, name):
        folder = self._sandbox.home / name
        running.ctl("save", folder)
        text = re.sub(r"luma-files-\w+", "", (folder / "state.ttl").read_text(errors="replace"))
        return sorted(line.strip(" \t;") for line in text.splitlines() if line.strip())
