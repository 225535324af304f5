"""Scanning, and what PLUGIN may be."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from harness.building import clap_fixture
from luma_supervise.clap import scan
from luma_supervise.clap.symbols import Named, symbols_for
from luma_supervise.common.errors import LumaError
from luma_supervise.common.taper import as_shown, readout
from luma_supervise.common.units import format_value, parse_value
from luma_supervise.supervisor.config.formats import Formats

AMP = "clap:luma.test.amp"


@pytest.fixture
def find(sandbox, monkeypatch):
    """In this process, with the sandbox's home."""
    for name in ("HOME", "LV2_PATH"):
        monkeypatch.setenv(name, sandbox.environment[name])
    for name in ("XDG_CACHE_HOME", "CLAP_PATH"):
        monkeypatch.delenv(name, raising=False)
    return lambda text: Formats().find(str(text), sandbox.home)[1]


def test_a_file_an_id_or_a_name(sandbox, install, find, monkeypatch):
    library = install("vendor/two.clap")
    for text in ("luma.test.amp", AMP, "Clap Amp", "clap:clap amp", ".clap/vendor/two.clap#amp"):
        assert (find(text).uri, find(text).binary) == (AMP, str(library))
    assert find("ZamComp").uri == "urn:zamaudio:ZamComp"
    for text in (
        "clap:ZamComp",
        "com.zamaudio.ZamComp",
        "/usr/lib/clap/ZamComp.clap",
        "ZamComp.clap",
    ):
        assert find(text).uri == "clap:com.zamaudio.ZamComp"

    (sandbox.home / "text.clap").write_text("no library")
    for text, error in [
        (
            library,
            r"holds several plugins. Add # and one of these:\n  Clap Amp  clap:luma.test.amp",
        ),
        (f"{library}#reverb", "holds no plugin 'reverb'"),
        ("text.clap", "text.clap: its library does not load"),
        ("./gone.clap", "gone.clap does not exist"),
        ("Clap Anp", "Did you mean Clap Amp"),
        ("clap:luma.test", "is ambiguous"),
        ("clap:", "Name a plugin"),
    ]:
        with pytest.raises(LumaError, match=error):
            find(text)

    first = sandbox.home / os.fsdecode(b"caf\xe9")
    first.mkdir()
    (first / "loop").symlink_to(first)
    shutil.copy(library, first)
    monkeypatch.setenv("CLAP_PATH", f":{sandbox.home}/nowhere:{first}")
    assert find(AMP).binary == str(first / "two.clap")


def test_two_plugins_with_one_id_are_told_apart(sandbox, install, find):
    files = {"Clap Amp": install(), "Other Amp": install("other.clap")}
    for name, file in files.items():
        format, plugin, _ = Formats().find(name, sandbox.home)
        assert plugin.binary == str(file) and find(format.reference(plugin)) == plugin
    with pytest.raises(LumaError, match=r"(?s)Several plugins have the id.*other\.clap"):
        find(AMP)


def test_a_file_is_scanned_again_only_when_it_changes(install, find, monkeypatch):
    library, asked, ask = install(), [], scan.ask
    monkeypatch.setattr(scan, "ask", lambda what, env: asked.extend(what) or ask(what, env))
    for change, scans in [
        (lambda: None, 2),
        (lambda: None, 2),
        (lambda: os.utime(library, (1, 1)), 4),
        (lambda: (os.truncate(library, library.stat().st_size + 1), os.utime(library, (1, 1))), 6),
    ]:
        change()
        assert find(f"{library}#amp").uri == AMP and len(asked) == scans


def test_a_file_that_fails_the_scan_is_named_and_skipped(sandbox, install):
    for name in ("crashes", "exits", "hangs", "well"):
        install(f"{name}.clap")
    sandbox.environment["LUMA_CLAP_SCAN_SECONDS"] = "3"
    done = sandbox.cli("list", "--json", "clap amp", "luma")
    assert json.loads(done.stdout) == [
        {"uri": AMP, "name": "Clap Amp", "category": "Utility", "format": "clap"}
    ]
    assert [line.partition(".clap/")[2] for line in done.stderr.splitlines()] == [
        "crashes.clap: it crashed the scan (Aborted).",
        "exits.clap: it called exit() in the scan.",
        "hangs.clap: its scan did not finish within 3 seconds.",
    ]
    assert "hangs.clap: its scan" in sandbox.cli("info", "no such thing").stderr

    info = json.loads(sandbox.cli("info", "--json", AMP).stdout)
    ports = {port["symbol"]: port for port in info["ports"]}
    assert (info["format"], ports["gain"]["id"], ports["delay"]["unit"]) == ("clap", 700, "frames")
    assert [each["label"] for each in ports["action"]["scale_points"]][:2] == ["none", "segv"]


def test_a_scan_that_failed_once_does_not_hide_a_plugin(install, find, monkeypatch):
    install()
    with monkeypatch.context() as hurried:
        hurried.setattr(scan, "ask", lambda what, _: [scan.Answer(problem="too slow")] * len(what))
        with pytest.raises(LumaError, match="too slow"):
            find(AMP)
    assert find(AMP).uri == AMP


def test_an_lv2_plugin_is_found_without_clap(sandbox):
    code = (
        "import sys, pathlib, luma_supervise.dsp_worker.server\n"
        "from luma_supervise.supervisor.config.formats import Formats\n"
        "Formats().find('ZamComp', pathlib.Path())\n"
        "print(*sorted(name for name in sys.modules if '.clap.' in name))"
    )
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], env=sandbox.environment)
    assert loaded.split() == [b"luma_supervise.clap.names"]


def test_units_and_choices_are_read_off_the_plugins_text(find):
    ports = {port.symbol: port for port in find(f"{clap_fixture()}#amp").ports}
    assert [symbol for symbol in ports if ports[symbol].side_chain] == ["in2_1", "in2_2"]
    assert ports["nag"].scale.toggled and ports["delay"].scale.integer
    cutoff, slope = ports["cut_off_hz_b"].scale, ports["slope"].scale
    assert cutoff.curve.is_geometric and len(cutoff.curve.knots) == 2
    assert (format_value(0.5, cutoff), readout(1, cutoff)) == ("632.5 Hz", "20 kHz")
    for typed in ("2 kHz", as_shown("2000", cutoff)):
        assert parse_value(typed, cutoff, "") == pytest.approx(2 / 3)
    assert slope.enumeration and not slope.integer
    assert [int(point.value * 3) for point in slope.points] == [0, 1, 2, 3]


def test_symbols_are_readable_unique_and_do_not_depend_on_the_order():
    wanted = {
        Named(1, "Dry/Wet", ""): "dry_wet",
        Named(2, "3 Höhen+", ""): "_3_hohen_plus",
        Named(3, "Level", "Osc/1"): "osc_1_level",
        Named(4, "Level", "Osc/2"): "osc_2_level",
        Named(5, "Pan", ""): "pan_5",
        Named(6, "pan", ""): "pan_6",
        Named(7, "音量", "Osc"): "param_7",
        Named(8, "In 1", ""): "in_1_8",
        Named(9, "Mute", ""): "mute_9",
        Named(10, "Mute", ""): "param__10",
        Named(11, "Mute 10", ""): "mute_10",
    }
    for params in (list(wanted), list(wanted)[::-1]):
        assert symbols_for(params, {"in_1"}) == {each.id: wanted[each] for each in wanted}
