"""A plugin gets only whole, valid MIDI messages. The rest is counted."""

import pytest

from harness import wait_for

NOTE = b"\x90\x3c\x64"


@pytest.fixture
def echo(luma, probe):
    return luma.start("urn:luma-test:echo", wires=["in1=source:midi", "out1=sink:midi"])


def received(probe):
    probe.advance()
    return [body for _, body in probe.midi()]


def test_malformed_messages_are_dropped_and_counted(echo, probe):
    good = [NOTE, b"\xc0\x05", b"\xf1\x10", b"\xf2\x01\x02", b"\xf6", b"\xf8", b"\xf0\x01\xf7"]
    bad = [
        *(b"\x90\x3c", b"\x90\x3c\x64\x00", b"\x90\x80\x64", b"\x3c\x64", b"\xc0\x05\x00"),
        *(b"\xf2\x01", b"\xf3\x80", b"\xf8\x00", b"\xf4", b"\xfd", b"\xf7", b"\xf0\x01\x90\xf7"),
    ]
    probe.send_midi(*bad[:6], *good, *bad[6:])
    assert received(probe) == good
    assert echo.status()["dropped_events"] == len(bad)


def test_sysex_in_pieces_is_put_together(echo, probe):
    """As PipeWire 1.4.0 to 1.4.2 send it: six bytes at a time, and over several periods."""
    sysex = b"\xf0" + bytes(range(40)) + b"\xf7"
    pieces = [sysex[:7], *(sysex[start : start + 6] for start in range(7, len(sysex), 6))]
    probe.send_midi(*pieces[:2], b"\xf8", pieces[2])
    start = probe.send_midi((3, pieces[3]), (4, NOTE), *((9, piece) for piece in pieces[4:]))
    assert received(probe) == [b"\xf8", NOTE, sysex]
    assert probe.midi()[-1][0] == start + 9
    probe.send_midi(b"\xf0\x01\xf0", b"\xf7\x02\xf0", b"\xf7\x03\xf7")
    assert received(probe)[3:] == [b"\xf0\x01\x02\x03\xf7"]
    assert echo.status()["dropped_events"] == 0


def test_pieces_that_may_not_belong_together_are_not_joined(echo, probe):
    probe.send_midi(b"\xf0\x01", b"\xf0\x02", b"\x03\xf7", b"\x04\xf7")  # Two senders at once
    probe.send_midi(b"\xf0\x05")  # Cut off, and later begun again
    probe.send_midi(b"\xf0\x06", b"\x07\xf7")
    assert received(probe) == [b"\xf0\x06\x07\xf7"]

    dropped = echo.status()["dropped_events"]
    probe.send_midi(b"\xf0\x08")  # Its end comes far too late
    wait_for(lambda: echo.status()["dropped_events"] == dropped + 1)
    probe.send_midi(b"\x09\xf7")
    for piece in (b"\xf0" + bytes(30000), bytes(30000), bytes(30000), b"\xf7"):  # Past the limit
        probe.send_midi(piece)
    assert len(received(probe)) == 1


def test_a_message_that_a_crash_cuts_in_two_is_dropped(echo, probe):
    echo.await_spare()
    probe.send_midi(b"\xf0\x01")
    echo.crash()
    probe.send_midi(b"\x02\xf7", NOTE)
    assert received(probe) == [NOTE]


def test_long_sysex_through_pipewire(sandbox):
    sandbox.use_pipewire()
    probe = sandbox.probe()
    echo = sandbox.start("urn:luma-test:echo", "--no-spare", wires=["in1=source:midi"])

    def arrives_whole():
        probe.send_midi(b"\xf0" + bytes(100) + b"\xf7")
        return echo.ctl("get", "largest") == 102

    wait_for(arrives_whole)
    assert echo.ctl("get", "burst") == 1
