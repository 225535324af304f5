"""Puts one real plugin through its paces. The tests try a dozen, and bench/corpus.py tries all."""

import re
import tempfile
import tomllib
from pathlib import Path

import numpy as np

from .sandbox import CommandError
from .waiting import wait_for

SILENT = {
    uri: group["reason"]
    for group in tomllib.loads(Path(__file__).with_name("silent_plugins.toml").read_text())["group"]
    for uri in group["plugins"]
}
"""The plugins that put out nothing as they start, and why."""

_NOTES = [(0, 36), (0, 48), (0, 60), (0, 72), (9, 38)]
_LEAST_SWING = 1e-4
_NOTE_FRAMES = 6 * 1024
_LONGEST_FRAMES = 3 * 48000
_SAVES = 4
_LONG_WAIT_NS = 8e6


class ShortfallError(Exception):
    pass


def wires_of(plugin, client, channel=0):
    """The probe's tone and notes into every input, and every output into the probe."""
    sinks = {
        "audio": ("sink:in", "sink:in2")[channel],
        "midi": ("sink:midi", "sink:midi2")[channel],
    }
    sources = {"audio": "source:out", "midi": "source:midi"}
    return [
        (sources[kind], name) if port.is_input else (name, sinks[kind])
        for port in plugin.ports
        if (kind := "midi" if port.midi else port.kind) in sources
        for name in [f"{client}:{port.symbol}"]
    ]


def is_heard(probe, plugin, client, channel=0, patient=True):
    """Play a tone and notes to a wired plugin, in any host. None if it has no output to hear.

    A plugin with audio outputs must swing by more than -80 dB, so a constant level is silence.
    One that has only MIDI outputs must send a message. If `patient`, it gets 3 s to do so.
    """
    outputs = [wire for wire in wires_of(plugin, client, channel) if "sink:in" in wire[1]]
    has_midi_output = any(port.midi and not port.is_input for port in plugin.ports)
    takes_midi = any(port.midi and port.is_input for port in plugin.ports)

    def play_and_listen():
        start = probe.position
        probe.send_midi(*([0x90 | midi_channel, key, 100] for midi_channel, key in _NOTES))
        probe.advance(_NOTE_FRAMES // probe.period)
        probe.send_midi(*([0x80 | midi_channel, key, 0] for midi_channel, key in _NOTES))
        samples = probe.audio(start, probe.advance(2), channel)
        if not outputs:
            return bool(probe.midi(channel, since=start)) if has_midi_output else None
        samples = samples[np.isfinite(samples)]
        return bool(samples.size and np.ptp(samples) > _LEAST_SWING)

    # An instrument that passes its input through must not be heard for that.
    probe.play("sine", 0 if plugin.category == "Instrument" and takes_midi else 220)
    # Wait out the step that wiring makes in a constant level.
    deadline = probe.advance(2) + patient * _LONGEST_FRAMES
    heard = play_and_listen()
    while heard is False and probe.position < deadline:
        heard = play_and_listen()  # A sampler may have been loading.
    if heard is False and len(outputs) > 1:
        # Outputs in opposite phase cancel.
        for wire in outputs[1:]:
            probe.disconnect(*wire)
        probe.advance(2)
        heard = play_and_listen()
    return heard


class Trial:
    def __init__(self, sandbox, probe, plugin):
        self.runs = False
        """It started, and had not crashed after the tone and notes at its default settings."""
        self.heard = None
        self._sandbox = sandbox
        self._probe = probe
        self._plugin = plugin
        self._folder = Path(tempfile.mkdtemp(dir=sandbox.home))
        self._running = []

    def run(self):
        """Play, save, restore into a new process, play, save again and compare."""
        try:
            first = self._start(self._plugin.uri, "first", channel=0)
            self.heard = self._play(first, channel=0)
            self.runs = True
            self._move_controls(first)
            saved = self._save(first, "one")
            second = self._start(self._folder / "one", "second", channel=1)
            heard_again = self._play(second, channel=1, patient=bool(self.heard))
            again = self._save(second, "two")
            statuses = [self._healthy_status(each) for each in (first, second)]
        except CommandError as error:
            raise ShortfallError(str(error)) from error
        if any(status["silenced_blocks"] for status in statuses):
            raise ShortfallError("the plugin puts out NaN, which the host silences")
        if statuses[0]["controls"] != statuses[1]["controls"]:
            raise ShortfallError("the restored controls differ")
        if saved != again:
            keys = sorted({line.split()[0] for line in set(saved) ^ set(again)})
            raise ShortfallError(f"the restored state differs in {' '.join(keys)[:200]}")
        if self.heard and not heard_again:
            raise ShortfallError("it is silent once restored")
        if self.heard is False and self._plugin.uri not in SILENT:
            raise ShortfallError("it is silent, and silent_plugins.toml gives no reason")

    def disturbance_by_saving(self):
        """Call after run(). A sign counts if it shows in two rounds with saves and none without."""
        first = self._running[0]
        if "state:state" not in (self._folder / "one/state.ttl").read_text(errors="replace"):
            return ""

        def save():
            for _ in range(_SAVES):
                first.ctl("save", self._folder / "one")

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

    def _start(self, target, name, channel):
        options = ["-n", name, "--no-spare", "--checkpoint-interval=0"]
        running = self._sandbox.launch(target, *options, name=name)
        self._running.append(running)
        wait_for(
            lambda: running.process.poll() is not None or "pids " in running.output,
            timeout=90,
            pause=0.03,
        )
        if running.process.poll() is not None:
            reason = running.output.rpartition("luma-supervise: ")[2].strip()
            raise ShortfallError(f"{'refused' if name == 'first' else 'not restored'}: {reason}")
        for wire in wires_of(self._plugin, name, channel):
            if not self._probe.try_connect(*wire):
                self._healthy_status(running)
                raise ShortfallError(f"{wire[0]} cannot be wired to {wire[1]}")
        return running

    def _move_controls(self, running):
        """A little, and only those that sweep, so that a restore has something to get right."""
        sweeping = [
            (port.symbol, scale)
            for port in self._plugin.ports_of("control", is_input=True)
            for scale in [port.scale_at(48000)]
            if None not in (scale.minimum, scale.maximum)
            and not (scale.toggled or scale.integer or scale.enumeration or scale.trigger)
            and not port.designation
        ]
        for symbol, scale in sweeping[:8]:
            middle = (scale.minimum + scale.maximum) / 2
            running.ctl("set", symbol, scale.default + (middle - scale.default) / 97)
        self._probe.advance(4)

    def _play(self, running, channel, patient=True):
        start = self._probe.position
        heard = is_heard(self._probe, self._plugin, running.name, channel, patient)
        self._healthy_status(running)
        if not np.isfinite(self._probe.audio(start, self._probe.position, channel)).all():
            raise ShortfallError("NaN or infinity left the host")
        return heard

    def _healthy_status(self, running):
        status = running.status()
        if status["dsp"]["restarts"] or status["state"] != "playing":
            cause = re.search(r"the plugin ([^.]*)", running.output)
            raise ShortfallError(f"restarted: {cause and cause[1]}")
        return status

    def _save(self, running, name):
        folder = self._folder / name
        running.ctl("save", folder)
        text = re.sub(r"luma-files-\w+", "", (folder / "state.ttl").read_text(errors="replace"))
        return sorted(line.strip(" \t;") for line in text.splitlines() if line.strip())
