"""--watch: the edit loop."""

import json
import shutil

import pytest

from harness import ramp, wait_for
from harness.building import FIXTURES, compile_c, fixture_plugins
from harness.desktop import await_ui
from harness.puppet import Puppet

SOURCE = (
    (FIXTURES / "amp.lv2/amp.c").read_text().replace("../fixture.h", str(FIXTURES / "fixture.h"))
)


@pytest.fixture
def bundle(luma):
    return shutil.copytree(fixture_plugins() / "amp.lv2", luma.plugins / "amp.lv2")


@pytest.fixture
def build(luma):
    def build(boost, old="", new=""):
        source = luma.root / "amp.c"
        assert old in SOURCE
        source.write_text(SOURCE.replace(old, new) if old else SOURCE)
        return compile_c(
            [source], luma.root / "amp.so", "-shared", "-fPIC", f"-DBOOST={boost}"
        ).read_bytes()

    return build


def start(luma, *options):
    wires = ["in=source:out", "out=sink:in"]
    return luma.start("urn:luma-test:amp", "--watch", "-c", "gain=0.5", *options, wires=wires)


def test_a_library_is_used_once_it_is_whole_and_with_no_gap(luma, probe, bundle, build):
    amp, library = start(luma), build(4)
    amp.await_spare()
    begin = probe.advance()
    with (bundle / "amp.so").open("wb", buffering=0) as file:
        file.write(library[:5000])
        probe.advance(100)
        assert probe.hears_gain(0.5) and "new build" not in amp.output
        file.write(library[5000:])
    probe.await_gain(2)
    end = probe.advance()
    assert (probe.audio(begin, end) >= ramp(begin, end) * 0.499).all()

    old_spare = amp.pid("spare")
    amp.await_status(
        lambda s: s["spare"] and s["spare"]["ready"] and s["spare"]["pid"] != old_spare
    )
    assert amp.crash()["dsp"]["restarts"] == 1 and probe.hears_gain(2)


def test_ports_are_matched_by_symbol(luma, probe, bundle, build):
    amp = start(luma)
    amp.ctl("map", "gain", "cc", 7)
    amp.ctl("connect", "midi-control", "source:midi")
    manifest = bundle / "manifest.ttl"
    swapped = manifest.read_text().replace("index 2", "index X").replace("index 5", "index 2")
    library = build(2, "GAIN, FAULT, WHERE, POISON", "POISON, FAULT, WHERE, GAIN")
    manifest.write_text(swapped.replace("index X", "index 5").replace('"chatter"', '"talk"'))
    (bundle / "amp.so").write_bytes(library)
    probe.await_gain(1)
    amp.await_output("reloaded")
    assert amp.ctl("controls") == {"poison": 0, "fault": 0, "where": 0, "gain": 0.5, "talk": 0}
    probe.send_midi([0xB0, 7, 127])
    probe.await_gain(8)


@pytest.mark.parametrize("options", [[], ["--no-spare"]])
def test_bad_builds_leave_the_old_one_playing(luma, probe, bundle, build, options):
    amp = start(luma, *options)
    start_of_run = "  const int fault = (int)CONTROL(self, FAULT);"
    for library, phrase in [
        (b"not a library, though long enough to have the header of one" * 9, "invalid ELF header"),
        (build(4, start_of_run, start_of_run + "abort();"), "crashed with SIGABRT in run()"),
        (build(4, start_of_run, start_of_run + "if (SAMPLES(self, IN)[0]) abort();"), "going back"),
    ]:
        (bundle / "amp.so").write_bytes(library)
        amp.await_output(phrase)
        amp.await_state("playing")
        probe.await_gain(0.5)

    # Each build that crashed has a report of its own.
    wait_for(lambda: len(json.loads(luma.cli("crashes", "--json").stdout)) == 2)

    manifest = bundle / "manifest.ttl"
    whole = manifest.read_text()
    manifest.write_text(whole[:900])
    amp.await_output("not valid Turtle")
    amp.crash()
    assert probe.hears_gain(0.5)
    (bundle / "amp.so").write_bytes(build(4))
    manifest.write_text(whole)
    probe.await_gain(2)


def test_a_rebuilt_ui_is_reopened_and_a_rebuilt_plugin_leaves_it_open(luma, probe):
    luma.use_display()
    bundle = shutil.copytree(fixture_plugins() / "ui.lv2", luma.plugins / "ui.lv2")
    canvas = Puppet(luma).start("x11", "--watch")
    dsp, ui = canvas.pid("dsp"), canvas.pid("ui")
    shutil.copy(bundle / "puppet.so", luma.root / "new.so").replace(bundle / "puppet.so")
    ui = await_ui(canvas, other_than=ui)["pid"]
    assert canvas.pid("dsp") == dsp
    (bundle / "canvas.so").touch()
    canvas.await_status(
        lambda status: status["dsp"]["pid"] != dsp and status["jack"]["client"] == "fx"
    )
    assert canvas.await_spare()["ui"]["pid"] == ui
