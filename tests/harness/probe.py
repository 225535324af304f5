"""A source and a sink in JACK's graph. Tests judge audio by what reaches the sink.

Ports: source:out, source:midi, source:midi2, source:midi3; sink:in, sink:in2, sink:midi, and so on.
"""

import mmap
import os
import struct
import subprocess
from pathlib import Path

import numpy as np

from .building import built
from .waiting import wait_for

TAPE_FRAMES = 1 << 23
TIMINGS = 1 << 18
RAMP_LENGTH = 65521
_MIDI_HEADER = struct.Struct("=QII")


def ramp(start, end):
    """What the source plays by default: never 0, and exact in any power-of-two gain."""
    return ((np.arange(start, end) % RAMP_LENGTH + 1) / 131072).astype(np.float32)


class Probe:
    def __init__(self, environment, source="source", sink="sink"):
        fd = os.memfd_create("probe")
        program = built([Path(__file__).with_suffix(".c")], "probe")
        self.process = subprocess.Popen(
            [program, str(fd), source, sink],
            env=environment,
            pass_fds=[fd],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        assert self.process.stdout.readline(), "the probe could not join JACK"
        tape = mmap.mmap(fd, 0)
        os.close(fd)
        self._counters = np.frombuffer(tape, np.uint64, 5)
        header = self._counters.nbytes
        self._audio = np.frombuffer(tape, np.float32, 2 * TAPE_FRAMES, header).reshape(2, -1)
        self._timings = np.frombuffer(tape, np.uint32, TIMINGS, header + self._audio.nbytes)
        self._midi = memoryview(tape)[header + self._audio.nbytes + self._timings.nbytes :]
        self.period = int(self._ask("period"))

    def close(self):
        if self.process.returncode is None:
            self.process.communicate(timeout=10)

    @property
    def position(self):
        """All before this frame has been recorded, or is lost for good."""
        return int(self._counters[0])

    @property
    def xrun_notices(self):
        return int(self._counters[3])

    @property
    def xruns(self):
        """The periods that the notices were about."""
        return int(self._counters[4])

    def advance(self, periods=2):
        """Let some periods pass, and return the position."""
        goal = self.position + periods * self.period
        wait_for(
            lambda: self.position >= goal, "JACK to run", 30 + periods * self.period / 20000, 0.002
        )
        return self.position

    def audio(self, start, end, channel=0):
        return self._audio[channel].take(np.arange(start, end), mode="wrap")

    def listen(self, periods=4, channel=0):
        """What the source played by default, and what the sink heard, over the next periods."""
        start = self.advance(1)
        end = self.advance(periods)
        return ramp(start, end), self.audio(start, end, channel)

    def hears_gain(self, gain, channel=0):
        played, heard = self.listen(channel=channel)
        return np.array_equal(heard, played * np.float32(gain))

    def hears_level(self, level, channel=0):
        return bool(np.all(self.listen(channel=channel)[1] == np.float32(level)))

    def await_gain(self, gain, channel=0):
        wait_for(lambda: self.hears_gain(gain, channel), f"the input at a gain of {gain}")

    def await_level(self, level, channel=0):
        wait_for(
            lambda: self.hears_level(level, channel), lambda: f"{level}, not {self.listen()[1][-1]}"
        )

    def lost_periods(self, start, end, gain=1.0):
        """How many periods between two positions are not exactly the input times `gain`."""
        wrong = self.audio(start, end) != ramp(start, end) * np.float32(gain)
        return int(wrong.reshape(-1, self.period).any(axis=1).sum())

    def send_midi(self, *events, port=0):
        """Send in one period, and return its position. An event is bytes, or (frame, bytes)."""
        timed = [event if isinstance(event, tuple) else (0, event) for event in events]
        data = b"".join(_MIDI_HEADER.pack(at, port, len(body)) + bytes(body) for at, body in timed)
        return int(self._ask("midi", data.hex()))

    def midi(self, port=0, since=0):
        """What the sink has received, as (position, bytes)."""
        events, offset, end = [], 0, int(self._counters[1])
        while offset < end:
            position, its_port, size = _MIDI_HEADER.unpack_from(self._midi, offset)
            offset += _MIDI_HEADER.size + size
            if its_port == port and position >= since:
                events.append((position, bytes(self._midi[offset - size : offset])))
        return events

    def transit_times(self, periods, during=lambda: None):
        """Nanoseconds from the source's callback to the sink's, over the next periods."""
        start = int(self._counters[2])
        during()
        self.advance(periods)
        return self._timings.take(np.arange(start, int(self._counters[2]) - 1), mode="wrap")

    def play(self, shape, amount=0):
        """Switch to "ramp", "constant" at a level, or "sine" or "three" sines from a frequency."""
        self._ask("signal", shape, amount)

    def try_connect(self, source, sink):
        return self._ask("connect", source, sink) in ("0", "17")

    def connect(self, source, sink):
        assert self.try_connect(source, sink), f"cannot connect {source} to {sink}"

    def disconnect(self, source, sink):
        assert self._ask("disconnect", source, sink) == "0"

    def ports(self):
        return self._ask("ports").split("\t")[:-1]

    def wires(self, port):
        return set(self._ask("wires", port).split("\t")[:-1])

    def latency(self, port):
        return int(self._ask("latency", port))

    def metadata(self, port, key):
        return self._ask("property", port, f"http://jackaudio.org/metadata/{key}")

    def set_period(self, frames):
        assert self._ask("period", frames) == "0"
        self.period = frames

    def stall(self, milliseconds):
        """Make the source hang in its next callback."""
        self._ask("stall", milliseconds)

    def freewheel(self, on):
        self._ask("freewheel", int(on))

    def tempo(self, beats_per_minute):
        """Become the timebase master, or change its tempo."""
        self._ask("tempo", beats_per_minute)

    def roll(self, on):
        self._ask("roll", int(on))

    def locate(self, frame):
        self._ask("locate", frame)

    def _ask(self, verb, first="", second=""):
        print(verb, first, second, sep="\t", file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        assert answer, "the probe has died"
        return answer.removesuffix("\n")
