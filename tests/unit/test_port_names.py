"""Which ports a name stands for, with names as the three MIDI bridges give them."""

import fnmatch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from luma_supervise.supervisor.jack.graph import Graph, JackPort
from luma_supervise.supervisor.jack.names import NameResolver, matches

KEYS = JackPort(False, "MIDI", True)


@pytest.fixture
def resolve():
    resolver = NameResolver(lambda port: port.startswith("ours:"))

    def resolve(name, ports, aliases=None, *, is_input=False):
        ports = ports if isinstance(ports, dict) else dict.fromkeys(ports, KEYS)
        resolver.update(Graph(ports, aliases=aliases or {}), [name])
        return resolver.resolve(name, is_input=is_input)

    return resolve


@given(st.text("ab*", max_size=6), st.text("ab*", max_size=6), st.text("ab", max_size=8))
def test_a_star_matches_as_in_a_shell(before, after, text):
    pattern = f"{before}*{after}"
    assert matches(pattern, text.upper()) == fnmatch.fnmatchcase(text, pattern)


def test_brackets_in_a_pattern_are_plain_text():
    assert matches("a2j:Keys [*] (capture)*", "a2j:Keys [24] (capture): Keys")


@pytest.mark.parametrize(
    "name", ["a2j:Keys [{}] (capture): Keys 1", "Midi-Bridge:Keys {}:(capture_0) Keys 1"]
)
def test_a_device_is_known_under_a_new_number_but_its_twin_is_not_taken_for_it(resolve, name):
    first, twin, again = (name.format(number) for number in (24, 28, 32))
    assert resolve(first, [first, twin]) == [first]
    assert resolve(first, [twin]) == []
    assert resolve(first, [twin, again]) == [again]


def test_jackd_renumbers_a_device_but_keeps_its_alias(resolve):
    keys, pads = (KEYS._replace(other_names=(f"alsa_pcm:{each}",)) for each in ("Keys", "Pads"))
    name = "system:midi_capture_1"
    assert resolve(name, {name: keys}) == [name]
    assert resolve(name, {"system:midi_capture_2": pads}) == []
    ports = {"system:midi_capture_2": pads, "system:midi_capture_3": keys}
    assert resolve(name, ports) == ["system:midi_capture_3"]


def test_without_jackds_numbers_midi_capture_1_is_the_first_device(resolve):
    ports = ["Midi-Bridge:Midi Through Port-0 (capture)", "Midi-Bridge:Keys (capture)"]
    assert resolve("system:midi_capture_1", ports) == [ports[1]]
    assert resolve("system:midi_capture_2", ports) == []


def test_a_pattern_passes_over_our_ports_spares_and_the_other_direction(resolve):
    ports = {"ours:out": KEYS, "fx.spare:out": KEYS, "a:in": JackPort(True, "MIDI"), "a:out": KEYS}
    assert resolve("*:*", ports) == ["a:out"]


def test_a_pattern_reaches_the_default_device_by_its_alias(resolve):
    ports = dict.fromkeys(["card:FL", "card:FR", "other:FL"], JackPort(True, "audio"))
    aliases = {"system:playback_1": "card:FL", "system:playback_2": "card:FR"}
    assert resolve("system:playback_*", ports, aliases, is_input=True) == ["card:FL", "card:FR"]


def test_a_mono_default_does_not_leave_the_right_channel_on_the_old_one(resolve):
    ports = dict.fromkeys(["card:FL", "card:FR", "headset:MONO"], JackPort(True, "audio"))
    name = "system:playback_2"
    assert resolve(name, ports, {"system:playback_1": "card:FL", name: "card:FR"}) == ["card:FR"]
    assert resolve(name, ports, {}) == ["card:FR"]
    assert resolve(name, ports, {"system:playback_1": "headset:MONO"}) == []
