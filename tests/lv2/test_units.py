"""Units typed for the controls of real plugins, many of which declare none."""

import pytest

from luma_supervise.common.errors import LumaError
from luma_supervise.lv2.catalog import Catalog
from luma_supervise.lv2.describe import describe
from luma_supervise.supervisor.config.control_names import ControlNames

SWH = "http://plugin.org.uk/swh-plugins/"
CALF = "http://calf.sourceforge.net/plugins/"
X42 = "http://gareus.org/oss/lv2/"


def parse(uri, name, typed):
    return ControlNames(describe(Catalog(), uri)).parse(name, typed)[1]


@pytest.mark.parametrize(
    ("uri", "name", "typed", "value"),
    [
        (SWH + "sc4", "makeup_gain", "6 dB", 6),
        (SWH + "sc4", "makeup_gain", "0 dB", 0),
        (SWH + "sc4", "knee", "3 dB", 3),
        (SWH + "sc4", "threshold", "-12 dB", -12),
        (SWH + "sc4", "attack", "0.02 seconds", 20),
        ("http://invadarecords.com/plugins/lv2/filter/lpf/mono", "gain", "6 dB", 6),
        (CALF + "Compressor", "level_in", "-20 dB", 0.1),
        (CALF + "Compressor", "threshold", "-20 dB", 0.1),
        (CALF + "Compressor", "makeup", "20 dB", 10),
        ("http://lsp-plug.in/plugins/lv2/compressor_mono", "g_in", "20 dB", 10),
        ("urn:zamaudio:ZamTube", "gain", "-6 dB", -6),
    ],
)
def test_readings(uri, name, typed, value):
    assert parse(uri, name, typed) == pytest.approx(value)


@pytest.mark.parametrize(
    ("uri", "name"),
    [
        ("http://drobilla.net/plugins/mda/Overdrive", "output"),  # Where 0.5 is 0 dB
        (X42 + "matrixmixer#i8o8", "Mix 1 1"),  # A factor from -6 to 6
        (SWH + "ringmod_1i1o1l", "Sine level"),  # A factor from -1 to 1
        (CALF + "Compressor", "bypass"),
    ],
)
def test_no_conversion_is_guessed(uri, name):
    with pytest.raises(LumaError, match="declares no unit"):
        parse(uri, name, "0 dB")
