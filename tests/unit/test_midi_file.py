"""Every form of standard MIDI file."""

import contextlib
import struct

import mido
import pytest
from hypothesis import given
from hypothesis import strategies as st

from luma_supervise.common.errors import LumaError
from luma_supervise.dsp_worker.midi_file import read_midi
from luma_supervise.dsp_worker.timeline import make_timeline

END = "00 ff2f00"
NOTE = "60 903c40 60 803c00"
PLAYED = [(500, "903c40"), (1000, "803c00")]


def chunk(name, body, size=None):
    return name + struct.pack(">I", len(body) if size is None else size) + body


def song(*tracks, layout=1, division=96, extra=b""):
    header = chunk(b"MThd", struct.pack(">HHH", layout, len(tracks), division) + extra)
    return header + b"".join(
        chunk(b"MTrk", bytes.fromhex(each)) if isinstance(each, str) else each for each in tracks
    )


@pytest.fixture(scope="module")
def play(tmp_path_factory):
    path = tmp_path_factory.mktemp("midi") / "a.mid"

    def play(data):
        """The messages, by millisecond."""
        path.write_bytes(data)
        return [
            (at, each.hex()) for at, each in make_timeline(read_midi(path), 1000, None).messages
        ]

    return play


FORMS = {
    "plain": song(NOTE + END, layout=0),
    "RIFF": b"RIFF\0\0\0\0RMIDdata\0\0\0\0" + song(NOTE + END) + b"\0LIST\0\0\0\0",
    "MacBinary": bytes(128) + song(NOTE + END) + bytes(40),
    "a long header": song(NOTE + END, extra=b"\0\0"),
    "25 frames a second": song("8374 903c40 8374 803c00" + END, division=0xE728),
    "SMPTE, which no tempo changes": song("00 ff5103 010000" + NOTE + END, division=0xE808),
    "drop frame": song("8b5b 903c40 8b5a 803c00" + END, division=0xE364),
    "an odd key signature": song("00 ff5902 0c05" + NOTE + END),
    "other odd meta events": song("00ff5405ffffffffff 00ff0000 00ff5800 00ff6001ff" + NOTE + END),
    "a tempo and a meter of 0": song("00 ff5103 000000 00 ff5804 00000000" + NOTE + END),
    "running status across text": song("60 903c40 00 ff0101e9 60 3c00" + END),
    "no end of track": song(NOTE),
    "padding in a track": song(NOTE + END + "000000", END),
    "an unknown chunk": song(END, chunk(b"XFIH", b"MTrk") + chunk(b"MTrk", bytes.fromhex(NOTE))),
    "too long a track length": song(chunk(b"MTrk", bytes.fromhex(NOTE + END), 999), END),
    "a tempo track": song("00 ff5103 0f4240" + END, "30 903c40 30 803c00" + END),
    "format 0 with two tracks": song("60 903c40" + END, "8140 803c00" + END, layout=0),
    "format 2, one after another": song("60 903c40" + END, "60 803c00" + END, layout=2),
    "a message in an escape": song("60 f703903c40 60 803c00 00 f7020102" + END),
    "system exclusive that never ends": song("00 f0027d01" + NOTE + END),
}


@pytest.mark.parametrize("data", FORMS.values(), ids=FORMS)
def test_each_form_plays_the_same_note(play, data):
    assert play(data) == PLAYED


def test_messages_come_out_whole(play):
    data = song("00 f0027d01 60 f70202f7 00 f8 00 c005 00 06 00 903c80" + END)
    assert [each for _, each in play(data)] == ["f07d0102f7", "f8", "c005", "c006", "903c7f"]


def test_a_file_cut_anywhere_is_refused(play):
    data = song(NOTE + END, NOTE + END)
    for length in range(4, len(data)):
        with pytest.raises(LumaError, match="truncated"):
            play(data[:length])


@given(
    st.lists(st.tuples(st.integers(0, 2000), st.integers(1, 127), st.integers(1, 2)), max_size=30)
)
def test_the_same_times_as_mido(tmp_path_factory, play, events):
    file = mido.MidiFile(tracks=[mido.MidiTrack(), mido.MidiTrack(), mido.MidiTrack()])
    for ticks, number, track in events:
        file.tracks[0].append(mido.MetaMessage("set_tempo", tempo=number * 9000, time=ticks // 2))
        file.tracks[track].append(mido.Message("note_on", note=number, time=ticks))
    file.save(path := tmp_path_factory.getbasetemp() / "theirs.mid")
    expected, seconds = [], 0
    for message in file:
        seconds += message.time
        if not message.is_meta:
            expected.append((pytest.approx(seconds * 1000, abs=0.51), message.bin().hex()))
    assert play(path.read_bytes()) == expected


@given(st.sampled_from(list(FORMS.values())), st.integers(0, 60), st.binary(max_size=4))
def test_a_damaged_file_gives_valid_midi_or_a_clear_error(play, data, at, noise):
    with contextlib.suppress(LumaError):
        for _, message in play(data[:at] + noise + data[at + len(noise) :]):
            mido.Message.from_hex(message)
