"""The names of MIDI notes. C4 is 60."""

import re

NOTE_UNIT = "note"

_NAMES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
_ACCIDENTALS = {"": 0, "#": 1, "\N{MUSIC SHARP SIGN}": 1, "b": -1, "\N{MUSIC FLAT SIGN}": -1}
_NAME = re.compile(rf"([a-g]) ?([{''.join(_ACCIDENTALS)}]?) ?(-?[0-9]{{1,2}})", re.IGNORECASE)


def note_name(number: int) -> str:
    return f"{_NAMES[number % 12]}{number // 12 - 1}"


def note_number(name: str) -> int | None:
    """None if it is no name. The number may lie outside MIDI's range."""
    if not (match := _NAME.fullmatch(name.strip())):
        return None
    letter, accidental, octave = match.groups()
    return _NAMES.index(letter.upper()) + _ACCIDENTALS[accidental.lower()] + 12 * (int(octave) + 1)
