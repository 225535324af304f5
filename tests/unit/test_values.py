"""Values as people type them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from luma_supervise.common.errors import LumaError
from luma_supervise.common.plugin import Scale, ScalePoint
from luma_supervise.common.units import as_float32, parse_value, shortest

LEVEL = Scale(-60, 12, 0, unit="dB")
FACTOR = Scale(0, 4, 1)
FREQUENCY = Scale(1, 20000, 440, unit="Hz")
SWITCH = Scale(0, 1, 0, toggled=True)
MENU = Scale(
    0, 2, 0, points=(ScalePoint(0, "Low  Pass"), ScalePoint(1, "12 dB"), ScalePoint(2, "1"))
)


@pytest.mark.parametrize(
    ("typed", "scale", "value"),
    [
        ("0,5", FACTOR, 0.5),
        (" .5 ", FACTOR, 0.5),
        ("1,500", FACTOR, 1.5),
        ("default", FACTOR, 1),
        ("-6 dB", LEVEL, -6),
        ("\N{MINUS SIGN}6,5\N{NO-BREAK SPACE}DB", LEVEL, -6.5),
        ("-6 dB", Scale(-60, 12), -6),
        ("-20dB", FACTOR, 0.1),
        ("1.5 kHz", FREQUENCY, 1500),
        ("2k", FREQUENCY, 2000),
        ("0.25 s", Scale(0, 1000, unit="ms"), 250),
        ("30%", Scale(0, 1), 0.3),
        ("ON", SWITCH, 1),
        ("false", SWITCH, 0),
        (True, SWITCH, 1),
        ("low pass", MENU, 0),
        ("12 DB", MENU, 1),
        ("1", MENU, 1),
    ],
)
def test_readings(typed, scale, value):
    assert parse_value(typed, scale, "x") == pytest.approx(value)


@pytest.mark.parametrize(
    ("typed", "scale", "phrase"),
    [
        ("13", LEVEL, "-60 to 12 dB"),
        ("3 Hz", LEVEL, "is in dB"),
        ("1,500", FREQUENCY, "ambiguous"),
        ("lo pass", MENU, "Did you mean"),
        ("on", LEVEL, "not a number"),
        ("inf", Scale(), "not a number"),
        ("1e999", Scale(), "finite"),
        (float("nan"), Scale(), "finite"),
        ("", FACTOR, "not a number"),
    ],
)
def test_refusals(typed, scale, phrase):
    with pytest.raises(LumaError, match=phrase):
        parse_value(typed, scale, "x")


@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_what_is_printed_reads_back_as_the_same_float(value):
    assert as_float32(parse_value(str(shortest(value)), Scale(), "x")) == value


@given(st.text() | st.from_regex(r"[-+0-9.,eE]{1,9} ?(dB|k|Hz|%|s)?", fullmatch=True))
def test_any_text_gives_a_value_in_range_or_a_clear_error(text):
    for scale in (LEVEL, FACTOR, FREQUENCY, SWITCH, MENU):
        try:
            assert scale.minimum <= parse_value(text, scale, "x") <= scale.maximum
        except LumaError as error:
            assert str(error)
