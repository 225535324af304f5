"""Mutated patterns, key names, tempos and MIDI clock. Each must work, or be refused in words."""

import math
import random

from harness.fuzzing import SCALE, mutations, survivors
from luma_supervise.common.zone import SCALES
from luma_supervise.shm._shm import ffi, lib
from luma_supervise.shm.rig.state import MAX_BPM, MIN_BPM, RigState
from luma_supervise.supervisor.config.keys import WHOLE_KEYBOARD, in_words, parse_key
from luma_supervise.supervisor.config.rig_settings import parse_metre, parse_tempo
from luma_supervise.supervisor.jack.graph import Graph, JackPort
from luma_supervise.supervisor.jack.names import NameResolver
from luma_supervise.supervisor.remote import osc_patterns

RATE = 48000
PORTS = [
    b"a2j:nanoKONTROL2 [24] (capture): nanoKONTROL2 MIDI 1",
    b"Midi-Bridge:Launchpad Mini 3:(capture_0) Launchpad Mini MIDI 1",
    b"system:midi_capture_1",
    b"alsa_pcm:Midi-Through/midi_playback_1",
]


def texts(samples, count):
    return [data.decode(errors="replace") for data in mutations(samples, count)]


def test_port_patterns_and_names():
    wanted = texts([*PORTS, b"midi:*", b"midi:*nano*MIDI*", b"*:midi_capture_*"], 1000)
    names, rng, found = texts(PORTS, 100), random.Random(1), 0
    resolver = NameResolver(lambda port: False)
    for name in wanted:
        ports = {
            each: JackPort(rng.random() < 0.5, "MIDI", True, (rng.choice(names),))
            for each in (*rng.sample(names, 4), *map(bytes.decode, rng.sample(PORTS, 2)))
        }
        resolver.update(Graph(ports), [name])
        matched = resolver.resolve(name, is_input=False)
        assert set(matched) <= ports.keys()
        found += bool(matched)
    assert found


def test_osc_patterns():
    matched = []
    patterns = texts([b"ga?n", b"{gain,mix}", b"[a-h]*n", b"[!x]*a*i*n*"], 2000)
    survivors(patterns, lambda text: matched.append(osc_patterns.matches(text, "gain")))
    assert set(matched) == {True, False}


def test_key_names():
    rng = random.Random(1)

    def parse(text):
        key = rng.choice(["low", "transpose", "channel", "velocity_high", "sustain"])
        value = parse_key(key, text)
        assert SCALES[key].clamp(value) == value and in_words(WHOLE_KEYBOARD | {key: value})

    samples = [b"C4", b"F#2", "B\N{MUSIC FLAT SIGN}-1".encode(), b"g 9", b"60", b"-12", b"any"]
    assert survivors(texts(samples, 3000), parse)


def test_a_long_run_of_digits_is_refused_without_backtracking():
    """With it, this would take hours."""
    assert not survivors(["9" * 500_000 + "C4"], lambda text: parse_key("low", text))


def test_tempos_and_metres():
    def parse(text):
        tempo = parse_tempo(text)
        assert isinstance(tempo, str) or MIN_BPM <= tempo <= MAX_BPM

    assert survivors(texts([b"96", b"120,5 BPM", b"midi clock"], 1000), parse)
    assert survivors(texts([b"3/4", b"12 / 8"], 1000), parse_metre)


def test_midi_clock():
    """Bursts, gaps, song positions and times from anywhere leave a clock that a plugin can use."""
    rng, state, now = random.Random(1), RigState.create(), ffi.new("RigCycle*")
    state.set_source("midi-clock")
    view = ffi.cast("RigState*", state.segment.base)
    frame, tempos = 0, set()
    for _ in range(150 * SCALE):
        step, wildness = rng.choice([0, 1, 100, 500, 1000, 6000, 10**6]), rng.choice([0, 0.02, 0.5])
        for _ in range(100):
            is_wild = rng.random() < wildness
            value = rng.getrandbits(18) if is_wild else 0x8
            time = rng.getrandbits(32) if is_wild and rng.random() < 0.2 else frame
            lib.event_log_append(ffi.addressof(view, "events"), (lib.EVENT_MIDI_CLOCK, value, time))
            frame = (frame + step) % (1 << 32)
            lib.rig_state_begin_cycle(view, frame, RATE, now)
            assert MIN_BPM <= now.clock.bpm <= MAX_BPM
            tempos.add(now.clock.bpm)
        clock = state.clock()
        assert math.isfinite(clock.beat) and 0 <= clock.beat < 4
    assert len(tempos) > 2
