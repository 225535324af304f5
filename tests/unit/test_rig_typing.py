"""Rig files as people mistype them: read if there is one meaning, and otherwise corrected."""

import contextlib
import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.building import ROOT, fixture_plugins
from luma_supervise.common.errors import LumaError
from luma_supervise.supervisor.config.formats import Formats
from luma_supervise.supervisor.config.rig_reader import read_rig
from luma_supervise.supervisor.config.toml_repair import read_loosely

RIG = """\
version = 1
wires = [["a:out", "drive:in"]]
control_from = ["a:midi"]

[plugins.drive]
uri = "urn:luma-test:amp"
preset = "Quiet"
controls = { gain = 0.5, host.mix = "40%" }
midi = [{ control = "gain", cc = 7, toggle = true }]
on_failure = "dry"
ui = "in-process"
tail = 0.5
spare = false

[scenes."big solo"]
program = 1
drive.mix = 0.4
drive.controls = { gain = "3 dB" }
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("LV2_PATH", str(fixture_plugins()))
    formats = Formats()

    def read(old="", new=""):
        assert old in RIG
        (tmp_path / "rig.toml").write_text(RIG.replace(old, new, 1))
        return read_rig(formats, tmp_path / "rig.toml", {})

    return read


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("toggle = true", f"toggle = {word}") for word in ("True", '"True"', "on", '"YES"', 1)),
        *(("spare = false", f"spare = {word}") for word in ("FALSE", '"no"', "off", "0", "false;")),
        *(("mix = 0.4", f"mix = {word}") for word in (".4", '".4"', "40%", '"0,4"', "+00.40")),
        *(("program = 1", f"program = {word}") for word in ('"1"', "01", "1.", "1.0", "1,")),
        *(("tail = 0.5", f"tail = {word}") for word in ("500 ms", '"0.5s"', "0.5 seconds # long")),
        *(('"dry"', word) for word in ('"Dry"', "dry", "' DRY '")),
        *(('[scenes."big solo"]', f"[scenes{rest}]") for rest in (".big solo", ' "big solo" ')),
        *(("on_failure", key) for key in ("on-failure", "On Failure")),
        ('"in-process"', '"In_Process"'),
        ('"3 dB"', "3 dB"),
        ('"3 dB" }', '"3 dB", }'),
        ('{ gain = 0.5, host.mix = "40%" }', "{\n  gain = 0.5,  # half\n  host.mix = 40%\n}"),
        ('{ gain = 0.5, host.mix = "40%" }', '{\n  gain = 0.5\n  "host.mix": "40%",\n}'),
        ("cc = 7, toggle = true }]", 'CC = "7",\n toggle = true, },\n]'),
        ('[{ control = "gain", cc = 7, toggle = true }]', "{control=gain,cc=7,toggle=true}"),
        ('"urn:luma-test:amp"', "urn:luma-test:amp  # the fixture"),
        ('preset = "Quiet"', "preset: Quiet"),
        ("tail = 0.5", "\N{NO-BREAK SPACE}tail\N{NO-BREAK SPACE}= 0.5"),
        ('["a:midi"]', '"a:midi"'),
        ('[["a:out", "drive:in"]]', '["a:out", "drive:in"]'),
        ('[["a:out", "drive:in"]]', "[(a:out, drive:in)]"),
        ("version = 1", '// mine\n; all mine\nVersion = "1"'),
        ("program", "Program"),
        ("[plugins.drive]", "[Plugins.drive]"),
    ],
)
def test_what_has_one_meaning_reads_like_the_clean_file(read, old, new):
    assert read(old, new) == read()


@pytest.mark.parametrize("chain", ["system, drive, system", '"system -> drive -> system"'])
def test_a_chain_without_brackets(read, chain):
    clean = 'chain = ["system", "drive", "system"]'
    assert read("version = 1", f"chain = {chain}") == read("version = 1", clean)


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("gain = 0.5", "gain = 0,5", 8),
        ("0.5, host", "0.5 host", 8),
        ('"40%" }', '"40%"', 8),
        ('"40%" }', '"40%" ]', 8),
        ('"40%" }', '"40%" }}', 8),
        ("tail = 0.5", "tail = 0,5", 12),
        ("tail = 0.5", "tail 0.5", 12),
        *(('"Quiet"', new, 7) for new in ('"Quiet', 'Quiet"', "\u201cQuiet\u201d", "\"Quiet'")),
        ('"a:out", ', '"a:out" ', 2),
        ('"drive:in"]]', '"drive:in"]', 2),
        ('["a:midi"]', '["a:midi"', 3),
        ("true }]", "true ]", 9),
        ("[plugins.drive]", "[plugins.drive", 5),
        ('"3 dB" }', '"3 dB"', 18),
    ],
)
def test_what_is_in_doubt_is_shown_as_it_should_be_written(read, old, new, line):
    with pytest.raises(LumaError) as caught:
        read(old, new)
    shown = re.fullmatch(rf".*, line {line}: .* Write: (.*)", str(caught.value))
    assert shown and shown[1] == RIG.splitlines()[line - 1], caught.value


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ('"dry"', '"wet"', 'takes "dry" or "silence". For example: on_failure = "dry"'),
        ('"dry"', '"silent"', "Did you mean silence?"),
        ("program = 1", "program = 1.5", "a whole number (0 to 16383). For example: program = 1"),
        ("program = 1", "program = true", "a whole number"),
        ("mix = 0.4", "mix = 40", "a number (0 to 1)"),
        ("tail = 0.5", "tail = 3 dB", "a number (0 to 60 s)"),
        ("tail = 0.5", "tail = nan", "a number (0 to 60 s)"),
        ("spare = false", "spare = 2", "true or false"),
        ('"Quiet"', "1.10", "Put it in quotes"),
        ('"Quiet"', r'"C:\Users"', r'Write: preset = "C:\\Users"'),
        ('"Quiet"', "'Rock'n'roll'", "Write: preset = \"Rock'n'roll\""),
        ('"urn:luma-test:amp"', "urn:a#b", 'Write: uri = "urn:a#b"'),
        ('"Quiet"', "", "line 7: A value is missing"),
        ("tail = 0.5", "spare = true", "line 13: spare is given above already"),
        ("tail = 0.5", "Spare = true", "spare is given twice"),
        ("tail = 0.5\n", "tail = 0.5 ", "line 12: Each key needs a line of its own"),
        ("tail = 0.5", "gain = 2", "controls = { gain = 2 }"),
        ("cc = 7", "cc = 7, cc = 8", "line 9: cc is given twice"),
        ('[scenes."big solo"]', "[plugins.drive]", "line 15: [plugins.drive] is given above"),
        ("[plugins.drive]", "[[plugins.drive]]", "a line [plugins.drive]"),
        ("[plugins.drive]", "[[plugins]]", "a line [plugins.NAME]"),
        ('{ gain = "3 dB" }', "[gain = 3]", "Keys with values go in { }"),
        ('"a:out", "drive:in"', '"a:out"', "wires[0]: A list of 1 will not do"),
        ("[plugins.drive]", "[drive]", "[plugins.drive]"),
        ('"big solo"', "verse 1.2", "A name with a dot needs quotes"),
        ("drive.mix", "mix", "as in drive.mix"),
        ("version = 1", 'version = "2"\nnew = 1', "Upgrade"),
    ],
)
def test_other_mistakes_are_put_in_plain_words(read, old, new, phrase):
    with pytest.raises(LumaError, match=re.escape(phrase)):
        read(old, new)


@pytest.mark.parametrize(
    "text",
    [
        RIG,
        *(path.read_text() for path in sorted(ROOT.glob("examples/*.toml"))),
        'a = """x\n"y" # z"""\n\'b.c\' . "d=" = [ # e\n 1e3, 0x1F, ["f:g=h"], {}, ]',
        '[[a.b]]\nc = 1_000 # d\n[[a.b]]\nc = \'\\\'\n["e]#"]\nf = ["", -inf, 0, 0.0, 100]',
    ],
    ids=lambda text: text[:10],
)
def test_true_toml_beside_a_slip_keeps_its_meaning(text):
    assert read_loosely("slip = True\n" + text, "") == {"slip": True} | tomllib.loads(text)


@given(st.lists(st.sampled_from([*"[]{}()=,.:;#\"'\\ \n\u201c", "a", "1", "[plugins"])))
def test_any_text_is_read_or_refused(pieces):
    with contextlib.suppress(LumaError):
        assert isinstance(read_loosely("".join(pieces), ""), dict)
