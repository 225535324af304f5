"""A CLAP plugin on JACK. The fixture aborts at any broken rule, which would count as a restart."""

import json
import os
import re
import shlex
import signal
from pathlib import Path

import pytest

from harness import wait_for
from harness.building import ROOT, built
from harness.clap_amp import act, await_checkpoint, await_sound, hears
from harness.gdb import Gdb
from harness.sandbox import CommandError
from harness.web import Site


def test_what_a_plugin_asks_of_its_host(luma, start, probe):
    guard = built([ROOT / "tests/native/audio_thread_guard.c"], "guard.so", "-shared", "-fPIC")
    notes = luma.root / "guard"
    amp = start(env={"LD_PRELOAD": str(guard), "LUMA_TEST_GUARD_LOG": str(notes)})
    before = amp.status()
    assert (before["format"], before["plugin"]) == ("clap", "clap:luma.test.amp")
    probe.await_gain(0.5)

    for action, gain in (("halve", 0.25), ("rescan", 0.125), ("rescan-all", 2)):
        act(amp, action)
        amp.await_value("gain", gain)
        probe.await_gain(gain)
    amp.ctl("map", "gain", "cc", 7)
    probe.send_midi([0xB0, 7, 0])
    probe.await_gain(0)
    amp.ctl("set", "id:700", 1)
    act(amp, "timer")
    await_sound(probe, 1, 0.125)
    act(amp, "log")
    amp.await_output("warning: 100%s from the audio thread")

    amp.ctl("set", "Delay", "300 frames")
    await_sound(probe, 1, 0.125, delay=300)
    amp.await_status(lambda status: status["latency"] == 300)
    wait_for(lambda: probe.latency("fx:out_1") == 300)

    probe.locate(96000)
    probe.advance(4)
    probe.tempo(90)
    amp.await_value("tempo", 90)
    amp.await_value("beats", 3)
    probe.roll(True)
    wait_for(lambda: amp.ctl("get", "beats") > 3.5)
    probe.roll(False)

    # Only the spare is idle, and so has need of these.
    amp.ctl("set", "nag", "on")
    amp.await_output("flushed")
    amp.await_output("woken")
    after = amp.await_spare()
    assert (after["dsp"], after["spare"]) == (before["dsp"], before["spare"])
    assert set(notes.read_text().split()) == {"watching"}


def test_text_both_ways_and_the_tempo_as_an_event(start):
    controls = "-cpan=left 30", "-ccut_off_hz_b=2 kHz", "-cslope=24 dB/oct"
    amp = start(*controls, "--tempo=90", variant="modern")
    amp.await_value("tempo", 90)
    texts = {name: amp.ctl("text", name) for name in ("pan", "cut_off_hz_b", "slope")}
    assert texts == {"pan": "left 30", "cut_off_hz_b": "2.000 kHz", "slope": "24 dB/oct"}
    assert amp.ctl("set", "pan", "right 45") == 0.45
    assert amp.ctl("set", "Cut-off (Hz) <b>", "20 Hz") == 0
    for name, typed, error in [
        ("pan", "middling", "is not a number"),
        ("cut_off_hz_b", "3 Hz", "takes 20 to 20000 Hz"),
        ("cut_off_hz_b", "440", r"takes 0 to 1 \(20 to 20000 Hz\)"),
        ("level", 1, "osc_a_level, osc_b_level"),
        ("tempo", 1, "is an output"),
    ]:
        with pytest.raises(CommandError, match=error):
            amp.ctl("set", name, typed)
    assert amp.ctl("get", "pan") == 0.45


def test_a_crash_loses_no_period_and_can_be_replayed(luma, start, probe):
    amp = start("--flight-recorder=2")
    await_checkpoint(amp, lambda: act(amp, "offset"))
    await_sound(probe, 0.5, 0.125)
    first = probe.advance(20)
    amp.ctl("set", "action", "segv")
    amp.await_restarts(1)
    assert hears(probe, first, probe.advance(), 0.5, 0.125)
    assert probe.wires("fx:out_1") == {"sink:in"}

    folder = Path(wait_for(lambda: re.findall(r"Report: (.*)", amp.output))[0])
    wait_for((folder / "report.json").exists)
    report = json.loads((folder / "report.json").read_text())
    assert (report["call"], report["backtrace"][0]["function"]) == ("process", "commit_fault")
    assert "crashed with SIGSEGV in process()" in luma.cli("replay", folder).stdout


def test_a_spare_reads_a_new_state_in_the_background(start, probe):
    amp = start(variant="slow")
    await_checkpoint(amp, lambda: act(amp, "offset"))
    amp.crash(signal.SIGSEGV)
    await_sound(probe, 0.5, 0.125)


def test_a_value_that_changes_in_the_spare_alone_is_put_back(start, probe):
    """This variant changes its gain a while after it has loaded a state, as only a spare does."""
    amp = start(variant="strays")
    amp.await_output("strayed")
    amp.await_spare()
    first = probe.advance(4)
    amp.crash(signal.SIGSEGV)
    last = probe.advance(4)
    assert amp.ctl("get", "gain") == 0.5
    assert hears(probe, first, last, 0.5)


@pytest.mark.parametrize("action", ["fail", "refuse", "hang"])
def test_an_instance_that_cannot_go_on_is_replaced(start, probe, action):
    amp = start()
    first = amp.pid("dsp")
    amp.ctl("set", "action", action)
    amp.await_status(lambda status: status["dsp"]["pid"] not in (first, None))
    probe.await_gain(0.5)


def test_a_mirror_follows_a_restart_and_keeps_the_delay_line(start, probe):
    amp = start("--mirror", "--checkpoint-interval=0")
    mirror = amp.await_status(lambda status: status["mirror"]["ready"])["mirror"]["pid"]
    amp.ctl("set", "delay", 1000)
    act(amp, "offset")
    await_sound(probe, 0.5, 0.125, delay=1000)
    first = probe.advance(40)
    assert amp.crash(signal.SIGSEGV)["dsp"]["pid"] == mirror
    assert hears(probe, first, probe.advance(), 0.5, 0.125, delay=1000)


def test_notes_in_each_dialect(luma, probe, install):
    sources = {"midi_in": "midi", "midi_in2": "midi2", "midi_in3": "midi3"}
    wires = [f"{port}=source:{source}" for port, source in sources.items()]
    synth = luma.start(f"{install()}#synth", wires=[*wires, "out_1=sink:in", "midi_out=sink:midi"])
    synth.await_spare()

    def echo_of(*events, port):
        at = probe.send_midi(*events, port=port)
        probe.advance(3)
        return [(position - at, list(data)) for position, data in probe.midi(since=at)]

    raw = [(1, [0x91, 60, 9]), (2, [0xC0, 5]), (3, [0xF0, 1, 2, 0xF7]), (4, [0x81, 60, 3])]
    assert echo_of(*raw, port=1) == raw
    probe.await_level(0)
    mixed = [(5, [0x92, 61, 127]), (6, [0xB2, 1, 2]), (9, [0x82, 61, 64])]
    assert echo_of(*mixed, port=2) == mixed

    # For a port that takes no MIDI, the host works the pedal and the wheel.
    held = [(7, [0x90, 62, 127]), (8, [0xB0, 64, 127]), (9, [0x80, 62, 0])]
    assert echo_of(*held, port=0) == held[:1]
    probe.await_level(1)
    synth.crash(signal.SIGSEGV)
    probe.await_level(1)
    probe.send_midi([0xE0, 0, 96])
    probe.await_level(2)
    probe.send_midi([0xE0, 0, 64], [0xB0, 64, 0])
    probe.await_level(0)
    probe.send_midi([0x90, 1, 127], [0x90, 2, 127])
    probe.await_level(2)
    synth.ctl("panic")
    probe.await_level(0)
    assert synth.status()["dsp"]["restarts"] == 1


def test_gdb_stops_in_init_and_a_rebuild_is_taken_up(luma, probe, install):
    gdb = Gdb(luma, ["bt 1"])
    library = install()
    options = ["--gdb=dsp", "--watch", "--connect=in_1=source:out", "--connect=out_1=sink:in"]
    environment = {"LUMA_GDB": shlex.join(["gdb", *gdb.options])}
    amp = luma.launch(f"{library}#amp", "-nfx", *options, name="fx", env=environment)
    gdb.await_hold()
    (luma.root / "held").unlink()
    probe.await_gain(1)
    assert re.search(r"#0 +init \(.*entry\.c:", amp.output)

    first = amp.await_spare()["dsp"]["pid"]
    amp.ctl("set", "gain", 0.25)
    rebuilt = install("rebuilt")
    rebuilt.write_bytes(rebuilt.read_bytes().replace(b"Gain\0", b"Loud\0"))
    os.replace(rebuilt, library)
    amp.await_output("reloaded.")
    assert amp.await_spare()["dsp"]["pid"] != first
    assert amp.ctl("get", "Loud") == 0.25
    probe.await_gain(0.25)


def test_the_web_page_sets_a_parameter_in_the_plugins_unit(luma, install):
    site = Site(luma, f'plugins.amp = {{ uri = "{install()}#amp", spare = false }}')
    with site.client() as client:
        client.do("set", plugin="amp", symbol="cut_off_hz_b", to={"typed": "2000"})
    assert site.rig.member("amp").ctl("text", "cut_off_hz_b") == "2.000 kHz"
