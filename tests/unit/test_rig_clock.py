"""The rig's clock, run by made-up cycles."""

import random

import pytest

from luma_supervise.shm._shm import ffi, lib
from luma_supervise.shm.rig.state import RigState

RATE, PERIOD = 48000, 256
TICK, START = 0x8, 0xA


class Engine:
    """It begins just before JACK's frame time wraps round."""

    def __init__(self, source):
        self.state = RigState.create()
        self.state.set_source(source)
        self.frame = (1 << 32) - 3 * RATE
        self._view = ffi.cast("RigState*", self.state.segment.base)
        self._now = ffi.new("RigCycle*")
        self._next_tick = self.frame
        self._random = random.Random(1)

    @property
    def beat(self):
        clock = self.state.clock()
        return clock.bar * 4 + clock.beat

    def post(self, kind, value=0, time=0):
        lib.event_log_append(ffi.addressof(self._view, "events"), (kind, value, time % (1 << 32)))

    def cycle(self, frames=PERIOD):
        self.frame += frames
        lib.rig_state_begin_cycle(self._view, self.frame % (1 << 32), RATE, self._now)

    def follow(self, bpm, seconds, lateness, lost=0):
        """Returns the tempo in each cycle. `lateness` gives a tick's, in frames."""
        tempos = []
        self._next_tick = max(self._next_tick, self.frame)
        for _ in range(int(seconds * RATE / PERIOD)):
            while self._next_tick < self.frame + 2 * PERIOD:
                time = self._next_tick + lateness(self._random, self._next_tick)
                if self._random.random() >= lost:
                    self.post(lib.EVENT_MIDI_CLOCK, TICK, round(time))
                self._next_tick += 60 * RATE / (24 * bpm)
            self.cycle()
            tempos.append(self._now.clock.bpm)
        return tempos


JITTERS = {
    "normal": lambda dice, _: dice.gauss(0, 48),
    "even": lambda dice, _: dice.uniform(-48, 48),
    "whole milliseconds": lambda _, time: -(time % 48),
    "rare stalls": lambda dice, _: dice.uniform(-24, 24) + 400 * (dice.random() < 0.005),
}


@pytest.mark.parametrize("jitter", JITTERS)
@pytest.mark.parametrize("bpm", [40, 96.3, 174, 240])
def test_a_midi_clock_gives_a_steady_tempo_and_beat(bpm, jitter):
    engine = Engine("midi-clock")
    engine.follow(bpm, 3, JITTERS[jitter])
    engine.post(lib.EVENT_MIDI_CLOCK, START)
    tempos = engine.follow(bpm, 120, JITTERS[jitter])
    assert max(abs(each - bpm) for each in tempos) <= 0.5
    assert engine.beat == pytest.approx(120 * bpm / 60, abs=0.07)


@pytest.mark.parametrize("bpm", [60, 120.4, 240])
def test_ticks_that_xruns_take_leave_the_tempo_alone(bpm):
    engine = Engine("midi-clock")
    engine.follow(bpm, 4, JITTERS["normal"])
    tempos = engine.follow(bpm, 60, JITTERS["normal"], lost=0.1)
    assert max(abs(each - bpm) for each in tempos) <= 0.5


@pytest.mark.parametrize("jitter", ["normal", "even"])
@pytest.mark.parametrize("new", [60, 90, 105, 118, 121, 135, 150, 170, 240])
def test_a_new_tempo_is_found(new, jitter):
    engine = Engine("midi-clock")
    engine.follow(120, 10, JITTERS[jitter])
    assert engine.follow(new, 3, JITTERS[jitter])[-1] == pytest.approx(new, abs=0.5)


def test_the_beat_goes_on_while_the_cable_is_out():
    engine = Engine("midi-clock")
    engine.post(lib.EVENT_MIDI_CLOCK, START)
    engine.follow(90, 4, JITTERS["even"])
    for _ in range(4 * RATE // PERIOD):
        engine.cycle()
    engine.follow(90, 4, JITTERS["even"])
    assert engine.beat == pytest.approx(18, abs=0.1)


def test_our_own_clock_counts_through_a_gap_and_outlives_the_server():
    engine = Engine("internal")
    engine.cycle()
    engine.cycle(10 * RATE)
    assert engine.beat == pytest.approx(20)
    engine.cycle(-PERIOD)  # A client that is late
    engine.cycle(-5 * RATE)  # A new server
    engine.cycle(RATE)
    assert engine.beat == pytest.approx(22)


@pytest.mark.parametrize(
    ("milliseconds", "bpm"),
    [
        ([0, 500], 120),
        ([0, 10, 500, 512], 120),
        ([0, 480, 1020, 1490, 2000], 120),
        ([0, 500, 1000, 1250], 240),
        ([0, 500, 5000, 5600], 100),
    ],
    ids=["two", "bounces", "uneven", "double time", "after a pause"],
)
def test_taps(milliseconds, bpm):
    engine = Engine("jack")
    engine.state.set_tempo(77)
    for each in milliseconds:
        engine.post(lib.EVENT_TAP, time=1000 * each - 300_000)
    assert engine.state.clock()[:2] == ("internal", bpm)
