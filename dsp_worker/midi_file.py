"""A standard MIDI file, as messages by frame."""

from pathlib import Path

import mido

from ..common.errors import LumaError

MAX_FILE_BYTES = 16 << 20


def read_midi(path: Path, sample_rate: int) -> tuple[list[tuple[int, bytes]], int]:
    """Returns the messages, and the length of the whole in frames."""
    if path.stat().st_size > MAX_FILE_BYTES:
        raise LumaError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20} MB")
    messages, seconds = [], 0.0
    try:
        file = mido.MidiFile(path)
        if file.ticks_per_beat <= 0:
            raise ValueError("it counts time in SMPTE frames; export it in beats")
        for message in file:
            seconds += message.time
            if not message.is_meta:
                data = bytes(message.bytes())
                if message.type == "note_on" and not message.velocity:
                    data = bytes([0x80 | message.channel, message.note, 0])
                messages.append((round(seconds * sample_rate), data))
    except EOFError:
        raise LumaError(f"{path} is truncated") from None
    except (OSError, ValueError, TypeError, LookupError, mido.KeySignatureError) as error:
        raise LumaError(f"cannot read {path} as MIDI: {error}") from error
    return messages, round(seconds * sample_rate)
