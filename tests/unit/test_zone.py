"""The audio thread's keyboard zone, played message by message."""

import ctypes
from random import Random

import pytest

from harness.building import ROOT, built
from harness.keyboard import (
    SOSTENUTO,
    SUSTAIN,
    Instrument,
    Player,
    bend,
    cc,
    off,
    on,
    pressure,
    random_zone,
)
from luma_supervise.supervisor.config.keys import Keys, zone_of

KEYS = [0, 1, 12, 48, 59, 60, 61, 72, 115, 126, 127]


class Zone:
    def __init__(self):
        core = ROOT / "dsp_worker/core"
        sources = [ROOT / "tests/native/zone_player.c", core / "midi/zone.c", core / "midi_state.c"]
        self.library = ctypes.CDLL(built(sources, "zone.so", "-shared", "-fPIC"))
        self.library.start_afresh()
        self.set()

    def set(self, **keys):
        values = list(zone_of(Keys(**keys)).values())
        (ctypes.c_float * len(values)).in_dll(self.library, "settings")[:] = values

    def play(self, *messages):
        heard, output = [], ctypes.create_string_buffer(1024)
        for message in messages:
            size = self.library.play(message, len(message), output)
            data = output.raw[:size]
            while data:
                heard.append(data[1 : 1 + data[0]])
                data = data[1 + data[0] :]
        return heard


@pytest.fixture
def zone():
    return Zone()


def test_no_note_is_left_sounding_or_cut_short_whatever_is_played_and_changed(zone):
    for seed in range(300):
        random, instrument = Random(seed), Instrument()
        player = Player(random, KEYS, {"synth": {}})
        zone.library.start_afresh()
        zone.set()
        for _ in range(200):
            if random.random() < 0.15:
                player.zones["synth"] = random_zone(random, KEYS)
                zone.set(**player.zones["synth"])
            if random.random() < 0.05:
                zone.library.take_over()
            for message in zone.play(player.move()):
                instrument.hear(message)
            assert sorted(instrument.notes) == sorted(player.notes_held("synth")), seed
        for message in zone.play(*player.let_go()):
            instrument.hear(message)
        assert not instrument.notes and not instrument.displaced, seed


def test_with_no_zone_every_message_passes_as_it_is(zone):
    random = Random(1)
    for _ in range(20000):
        kind = random.randrange(0x80, 0xF0, 0x10)
        first = random.choice([0, 1, 2, 11, 60, 64, 66, 121, 123, random.randrange(128)])
        second = random.choice([0, 64, 127, random.randrange(128)]) or kind == 0x90
        message = bytes([kind + random.choice([0, 1, 15]), first, second])
        message = message[:2] if kind in (0xC0, 0xD0) else message
        assert zone.play(message) == [message]


def test_the_range_is_of_the_keys_as_played_and_nothing_wraps_round(zone):
    zone.set(low="C4", high="G9", transpose=12, channel=2, send_channel=5)
    played = [on(59, 9, 2), on(60, 9, 2), on(60, 9, 1), on(115, 9, 2), on(116, 9, 2)]
    assert zone.play(*played) == [on(72, 9, 5), on(127, 9, 5)]
    assert zone.play(b"\xa1\x3c\x20", b"\xa1\x3b\x20", b"\xf8") == [b"\xa4\x48\x20", b"\xf8"]


def test_two_keys_that_come_to_share_a_note_hold_it_until_both_are_up(zone):
    zone.play(on(60))
    zone.set(transpose=12)
    assert zone.play(on(48)) == [off(60), on(60)]
    assert zone.play(off(60)) == []
    assert zone.play(off(48)) == [off(60)]


def test_a_chord_in_a_zone_that_is_switched_off_can_still_be_bent_and_sustained(zone):
    zone.play(on(60))
    zone.set(on=False)
    gestures = [bend(0), cc(SUSTAIN, 127), off(60), cc(11, 40), bend(8192), cc(SUSTAIN, 0)]
    assert zone.play(on(62), cc(7, 1), b"\xc0\x05", *gestures, off(62)) == gestures
    assert zone.play(*gestures) == []


def test_a_zone_that_is_switched_on_finds_the_pedals_and_wheels_where_they_are(zone):
    zone.set(on=False)
    zone.play(cc(SUSTAIN, 127), cc(SOSTENUTO, 127), cc(1, 70), bend(100), pressure(9), pressure(0))
    zone.set(send_channel=3)
    assert zone.play(on(60), on(62)) == [
        *(cc(SUSTAIN, 127, 3), bend(100, 3), cc(1, 70, 3)),
        *(on(60, channel=3), on(62, channel=3)),
    ]


def test_what_a_zone_stops_taking_comes_to_rest(zone):
    zone.play(on(60), cc(SUSTAIN, 127), bend(0), cc(1, 99), cc(11, 5), b"\xa0\x3c\x20")
    zone.set(sustain=False, bend=False, modulation=False, expression=False, aftertouch=False)
    assert zone.play(cc(1, 98), cc(33, 1), on(62)) == [cc(1, 0), cc(11, 127), on(62)]
    # This pedal is worn, and never gets back to 0.
    releases = [bend(4000), bend(8192), b"\xa0\x3c\x00"]
    assert zone.play(cc(SUSTAIN, 5), *releases) == [cc(SUSTAIN, 0), *releases]
    assert zone.play(cc(SUSTAIN, 127), bend(0), b"\xa0\x3c\x20", pressure(1)) == []


def test_all_notes_off_and_reset_reach_the_notes_of_an_earlier_zone(zone):
    zone.set(send_channel=2)
    zone.play(on(60), cc(SUSTAIN, 127))
    zone.set(send_channel=3, controllers=False, program_change=False)
    assert zone.play(cc(74, 1), cc(0, 1), b"\xc0\x01") == []
    assert zone.play(cc(123, 0)) == [cc(123, 0, 2), cc(123, 0, 3)]
    assert zone.play(cc(121, 0)) == [cc(SUSTAIN, 0, 2), cc(121, 0, 2), cc(121, 0, 3)]
    # For a plugin that takes no notice of those
    assert zone.play(off(60)) == [off(60, 2)]
