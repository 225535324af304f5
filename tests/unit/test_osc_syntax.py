"""OSC's packets and patterns, as its specification gives them."""

import contextlib
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from luma_supervise.common.errors import LumaError
from luma_supervise.supervisor.remote.osc_packets import decode
from luma_supervise.supervisor.remote.osc_patterns import matches

PANIC = b"/panic\0\0,\0\0\0"


def bundle(seconds, *elements):
    """`seconds` since 1970, or None for at once."""
    tag = 1 if seconds is None else int((seconds + 2_208_988_800) * 2**32)
    sized = (struct.pack(">I", len(each)) + each for each in elements)
    return b"#bundle\0" + struct.pack(">Q", tag) + b"".join(sized)


@pytest.mark.parametrize(
    ("pattern", "accepted", "refused"),
    [
        ("g?in", "gain gxin", "gin gaain"),
        ("*", "a gain", ""),
        ("g*n*", "gn gain2", "again ga"),
        ("[a-c1]x", "bx 1x", "dx -x x"),
        ("[!a-c]x", "dx !x", "bx x"),
        ("[a-]", "a -", "b"),
        ("[a!]", "a !", "b"),
        ("{drive,amp,}2", "drive2 amp2 2", "driveamp2"),
        ("{a,ab}c", "ac abc", "ab"),
        ("a.b+[", "a.b+[", "axb+["),
        ("*a" * 60 + "b", "", "a" * 200),
    ],
    ids=lambda each: each[:12],
)
def test_patterns(pattern, accepted, refused):
    names = accepted.split() + refused.split()
    assert [name for name in names if matches(pattern, name)] == accepted.split()


def test_every_type_that_can_be_a_word():
    tags = b",IihN[fd]sScTF\0\0"
    data = struct.pack(">iqfd", -1, 2, 0.5, 0.25) + b"one\0four\0\0\0\0\0\0\0x"
    assert decode(b"/a\0\0" + tags + data)[0].arguments == [
        -1,
        2,
        0.5,
        0.25,
        "one",
        "four",
        "x",
        1,
        0,
    ]
    assert decode(b"/panic\0\0")[0][:2] == ("/panic", [])


def test_a_nested_bundle_is_never_due_before_the_outer_one():
    packet = bundle(100.5, PANIC, bundle(200, PANIC), bundle(None, bundle(50, PANIC)), bundle(None))
    assert [message.due for message in decode(packet)] == [100.5, 200, 100.5]


@pytest.mark.parametrize(
    "packet",
    [b"", b"/a", b"/a\0\0,i\0\0", b"/a\0\0,b\0\0\0\0\0\0", bundle(None, PANIC, PANIC)[:-4]],
)
def test_a_packet_is_read_whole_or_not_at_all(packet):
    with pytest.raises(LumaError):
        decode(packet)


@given(st.integers(0, 70), st.binary(max_size=6))
def test_any_damage_gives_messages_or_a_clear_error(at, noise):
    packet = bundle(None, b"/a\0\0,csi\0\0\0\0\0\0\0xyz\0\0\0\0\0\1", bundle(5, PANIC))
    with contextlib.suppress(LumaError):
        assert all(
            each.address[0] == "/"
            for each in decode(packet[:at] + noise + packet[at + len(noise) :])
        )
