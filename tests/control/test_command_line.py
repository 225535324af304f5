"""The commands that need no running plugin, and all the ways in which a start is refused."""

import json
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from harness.building import fixture_plugins
from harness.sandbox import SYSTEM_PLUGINS
from luma_supervise import __version__
from luma_supervise.lv2.catalog import Catalog
from luma_supervise.lv2.describe import describe
from luma_supervise.supervisor.cli import main, quick_run
from luma_supervise.supervisor.cli.run import run
from luma_supervise.supervisor.cli.subcommands import command_line

AMP = "urn:luma-test:amp"


def refused(done, *phrases, status=1):
    assert done.returncode == status, done.stdout + done.stderr
    assert all(phrase in done.stderr for phrase in phrases), done.stderr


def copy_amp(sandbox, old="", new=""):
    """A copy of the fixture that comes first on the search path, with its Turtle edited."""
    bundle = shutil.copytree(fixture_plugins() / "amp.lv2", sandbox.plugins / "amp.lv2")
    manifest = bundle / "manifest.ttl"
    manifest.write_text(manifest.read_text().replace(old, new))
    return bundle


def test_version_and_help(sandbox):
    assert sandbox.cli("--version").stdout == f"luma-supervise {__version__}\n"
    text = sandbox.cli("--help").stdout
    assert all(word in text for word in ("--connect", "--no-ui", "doctor", "status"))


@pytest.mark.parametrize("args", [["--bogus", AMP], [AMP, "-c", "gain"], ["ctl"], [AMP, "-l", "x"]])
def test_bad_usage(sandbox, args):
    refused(done := sandbox.cli(*args), "Usage", status=2)
    assert "luma-supervise run" not in done.stderr


def test_list_searches_and_notices_new_bundles(sandbox):
    found = json.loads(sandbox.cli("list", "--json", "zamcomp", "x2").stdout)
    both = {"name": "ZamCompX2", "category": "Compressor"}
    assert found == [
        {"uri": "urn:zamaudio:ZamCompX2", "format": "lv2", **both},
        {"uri": "clap:com.zamaudio.ZamCompX2", "format": "clap", **both},
    ]
    assert AMP in sandbox.cli("list", "test amp").stdout
    copy_amp(sandbox, "Test Amp", "Renamed \\u001b[31m")
    assert "Renamed \ufffd[31m" in sandbox.cli("list", "renamed").stdout


def test_info(sandbox):
    info = json.loads(sandbox.cli("info", "--json", "Test Echo").stdout)
    ports = {port["symbol"]: port for port in info["ports"]}
    assert (ports["in1"]["type"], ports["cv_out"]["direction"]) == ("midi", "output")
    assert [ports["cutoff"][key] for key in ("minimum", "maximum", "default")] == [48, 24000, 12000]
    assert ports["too_high"]["default"] == 3
    text = sandbox.cli("info", "urn:luma-test:keeper").stdout
    assert all(word in text for word in ("urn:luma-test:keeper#sample", "path", "Half", "0 to 4"))


def test_doctor_names_fixes(sandbox):
    text = sandbox.cli("doctor").stdout
    assert all(word in text for word in ("no JACK server", "DISPLAY", "real-time", "memlock"))
    sandbox.jackd.start()
    sandbox.use_display()
    (sandbox.plugins / "broken.lv2").mkdir()
    (sandbox.plugins / "broken.lv2/manifest.ttl").write_text("<urn:x> a [")
    text = sandbox.cli("doctor").stdout
    assert all(
        word in text for word in ("is running", "answers", "broken.lv2", "remove that bundle")
    )


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("doc", "doctor"),
        ("urn:luma-test:a", AMP),
        ("info urn:zamaudio:ZamCompX", "urn:zamaudio:ZamCompX2"),
        (f"{AMP} --no-s", "--no-spare"),
    ],
)
def test_shell_completion(sandbox, line, expected):
    assert "_LUMA_SUPERVISE_COMPLETE" in sandbox.cli("completion", "bash").stdout
    asked = {"COMP_WORDS": f"luma-supervise {line}", "COMP_CWORD": str(len(line.split()))}
    done = sandbox.cli(env=asked | {"_LUMA_SUPERVISE_COMPLETE": "bash_complete"})
    assert f"plain,{expected}" in done.stdout.split()


@pytest.mark.parametrize(
    ("args", "phrases"),
    [
        (["ZamCmop"], ["No plugin matches", "ZamComp"]),
        (["urn:zamaudio:ZamCom2p"], ["Did you mean", "urn:zamaudio:ZamComp"]),
        (["zamco"], ["ambiguous", "urn:zamaudio:ZamComp", "urn:zamaudio:ZamCompX2"]),
        (["http://plugin.org.uk/swh-plugins/mbeq"], ["does not load", "undefined symbol"]),
        (["./nowhere"], ["does not exist"]),
        ([AMP, "-c", "gian=1"], ["no control 'gian'", "Did you mean gain"]),
        ([AMP, "-c", "gain=loud"], ["'loud' is not a number"]),
        ([AMP, "-c", "gain=nan"], ["not a number"]),
        ([AMP, "-c", "gain=5"], ["0 to 4"]),
        ([AMP, "-c", "peak=1"], ["is an output"]),
        ([AMP, "-n", "a:b"], ["colon"]),
        ([AMP, "-n", "system"], ["'system'", "-n"]),
        ([AMP, "-U", "urn:none"], ["no UI of its own"]),
        (["ZamComp", "-U", "urn:none"], ["urn:none", "#DPF_UI"]),
        ([AMP, "--connect", "output=system:playback_1"], ["no JACK port 'output'", "out"]),
        ([AMP, "--preset", "Quite"], ["no preset 'Quite'", "Quiet"]),
        (["status", "ghost"], ["Nothing is running under the name 'ghost'"]),
        (["stop", "ghost"], ["Nothing is running"]),
        (["ctl", "ghost", "get", "gain"], ["Nothing is running"]),
    ],
)
def test_bad_input(luma, args, phrases):
    refused(luma.cli(*args), *phrases)
    assert not any(luma.runtime.rglob("*.sock"))


@pytest.mark.parametrize(
    ("fault", "phrase"),
    [
        ("crash-in-instantiate", "crashed with SIGSEGV in instantiate()"),
        ("exit-in-instantiate", "called exit() in instantiate()"),
        ("null-instance", "instantiate() returned null"),
    ],
)
def test_a_plugin_that_cannot_be_instantiated(luma, fault, phrase):
    done = luma.cli(AMP, env={"LUMA_TEST_FAULT": fault})
    refused(done, phrase)
    assert len(done.stderr.splitlines()) == 1


def test_a_missing_feature_is_named(luma):
    copy_amp(luma, "urid:map ,", "urid:map , <urn:example:teleport> ,")
    refused(luma.cli(AMP), "urn:example:teleport")


def test_an_obsolete_event_port_is_named(luma):
    copy_amp(luma, "lv2:AudioPort , lv2:I", "<http://lv2plug.in/ns/ext/event#EventPort> , lv2:I")
    refused(luma.cli(AMP), "'in' is an obsolete event port")


def test_a_library_that_is_no_library(luma):
    (copy_amp(luma) / "amp.so").write_text("text, and enough of it to be read as a header" * 9)
    refused(luma.cli(AMP), "does not load", "invalid ELF header")


def test_a_broken_unrelated_bundle_does_not_matter(luma):
    for name, text in (
        ("torn", b"<urn:x> a [ <"),
        ("binary", bytes(range(256))),
        ("deep", b"<a> <b> " + b"[ <c> " * 99999),
    ):
        (luma.plugins / f"{name}.lv2").mkdir()
        (luma.plugins / f"{name}.lv2/manifest.ttl").write_bytes(text)
    assert "error" not in luma.start("test amp").output
    assert luma.cli("list").stderr == ""


def test_a_bundle_off_the_search_path(luma):
    bundle = copy_amp(luma, "Test Amp", "Elsewhere").rename(luma.home / "my amp #1.lv2")
    luma.start(bundle).await_output("Elsewhere")


def test_the_shortcut_at_start_up_knows_every_other_command():
    assert set(command_line.commands) - {"run"} <= main.OTHER_COMMANDS


_OPTIONS = [flag for param in run.params for flag in param.opts if flag.startswith("-")]
_WORDS = st.sampled_from(["rig.toml", "gain=1", " a = b=c", "=1", "a=", "", "-", "--", "-6", "run"])


@given(st.lists(_WORDS, max_size=3), st.integers(0, 3))
@example(["gain=1"], 0)
def test_the_shortcut_at_start_up_reads_options_as_click_does(words, place):
    defaults = run.make_context("run", ["amp"]).params
    for option in _OPTIONS:
        line = [option, *words, option, *words[::-1]]
        line.insert(place, "amp")
        for each in (line, ["amp", option], ["amp", option, *words]):
            if options := quick_run.parse(each):
                assert defaults | options == run.make_context("run", list(each)).params


@pytest.mark.parametrize(("options", "is_unusual"), [([], False), (["--tail", "1"], True)])
def test_a_usual_start_does_without_click(luma, options, is_unusual):
    usual = ["--resume", "--wait-for-jack", "-c", "gain=0.5"]
    amp = luma.start(AMP, *usual, *options, env={"PYTHONVERBOSE": "1"})
    assert amp.ctl("get", "gain") == 0.5
    assert ("import 'click'" in amp.output) == is_unusual


def test_an_index_that_has_freed_its_memory_needs_no_file(tmp_path, monkeypatch):
    monkeypatch.setenv("LV2_PATH", f"{fixture_plugins()}:{SYSTEM_PLUGINS}")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    catalog = Catalog()
    before = sys.getallocatedblocks()
    catalog.free_memory()
    assert sys.getallocatedblocks() < before - 1000
    shutil.rmtree(tmp_path / "luma-supervise")
    monkeypatch.delattr("luma_supervise.lv2.catalog._read_manifest")
    assert catalog.has_plugin(AMP)


@pytest.mark.parametrize("order", ["az", "za"])
def test_a_second_copy_of_a_bundle_lends_nothing_to_the_first(tmp_path, monkeypatch, order):
    for folder in order:
        shutil.copytree(fixture_plugins() / "ui.lv2", tmp_path / folder / f"{folder}.lv2")
    monkeypatch.setenv("LV2_PATH", ":".join(str(tmp_path / folder) for folder in order))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    plugin = describe(Catalog(), "urn:luma-test:canvas")
    binaries = [plugin.binary, *(ui.binary for ui in plugin.uis)]
    assert len(binaries) > 1
    assert {Path(binary).parent.name for binary in binaries} == {f"{order[0]}.lv2"}
