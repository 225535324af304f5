"""Patterns, MIDI devices that come back under another name, and misspelt names."""

import subprocess
import tomllib

import pytest

from harness import wait_for
from harness.building import ROOT, built

AMP = "urn:luma-test:amp"
CONTROL = "fx:midi-control"


@pytest.fixture(params=["jackd", "pipewire"])
def any_server(sandbox, request):
    sandbox.use_pipewire() if request.param == "pipewire" else sandbox.jackd.start()
    return sandbox


def plug(sandbox, port, *, kind="hardware", value=0, alias="", pretty=""):
    program = built([ROOT / "tests/native/midi_device.c"], "midi_device")
    command = [program, *port.split(":", 1), kind, value, alias, pretty]
    # PipeWire shows only the alias that a port is made with, which comes from its node.
    nick = {"PIPEWIRE_PROPS": f'{{ node.nick = "{alias}" }}'} if alias else {}
    env = sandbox.server.client_environment | nick
    device, log = sandbox.spawn(command, env=env, stdin=subprocess.PIPE)
    wait_for(lambda: "ready" in log.read_text(), port)
    return device


def unplug(device):
    device.communicate(timeout=10)


def await_wires(probe, port, expected):
    wait_for(lambda: probe.wires(port) == expected, lambda: f"{expected}: {probe.wires(port)}", 10)


def test_a_controller_that_returns_with_another_number_is_heard(luma, probe):
    keys = plug(luma, "a2j:Keys [24] (capture): Keys", value=0)
    amp = luma.start(AMP, wires=["midi-control=a2j:Keys [24] (capture): Keys"])
    amp.ctl("map", "gain", "cc", 7)
    amp.await_value("gain", 0)
    unplug(keys)
    plug(luma, "a2j:Keys [28] (capture): Keys", value=127)
    wait_for(lambda: amp.ctl("get", "gain") > 1, "the controller", 10)


def test_midi_star_is_all_hardware_now_and_later(any_server):
    probe = any_server.probe()
    for port, kind in [("pads:out", "hardware"), ("loop:Midi Through Port-0", "hardware")]:
        plug(any_server, port, kind=kind)
    amp = any_server.start(AMP, wires=["midi-control=midi:*"])
    await_wires(probe, CONTROL, {"pads:out"})
    plug(any_server, "keys:out")
    amp.crash()
    await_wires(probe, CONTROL, {"pads:out", "keys:out"})


def test_a_midi_pattern_matches_by_name_alias_or_pretty_name(any_server):
    probe = any_server.probe()
    any_server.start(AMP, wires=["midi-control=midi:*nanoKONTROL*"])
    plug(any_server, "other:out", pretty="Keys")
    plug(any_server, "a2j:nanoKONTROL2 [20] (capture): MIDI 1")
    plug(any_server, "seq:midi_capture_2", alias="alsa_pcm:nanoKONTROL2/midi_playback_1")
    plug(any_server, "raw:midi_capture_3", pretty="NANOKONTROL2 MIDI 1")
    expected = {"a2j:nanoKONTROL2 [20] (capture): MIDI 1", "seq:midi_capture_2"}
    await_wires(probe, CONTROL, expected | {"raw:midi_capture_3"})


def test_a_pattern_is_stored_as_typed(luma, probe):
    amp = luma.start(AMP, "--resume", wires=["in=sou*:out"])
    assert amp.ctl("connect", "out", "s*k:in*") is True
    await_wires(probe, "fx:out", {"sink:in", "sink:in2"})
    amp.ctl("rig", "save", luma.home / "rig.toml")
    saved = tomllib.loads((luma.home / "rig.toml").read_text())["wires"]
    assert saved == [["fx:out", "s*k:in*"], ["sou*:out", "fx:in"]]
    amp.stop()
    probe.close()
    other = luma.probe("sound", "speak")
    luma.start(AMP, "--resume")
    other.await_gain(1, channel=1)


def test_a_misspelt_plugin_in_a_wire_is_refused(luma):
    rig = f'wires = [["Drive:out", "sink:in"]]\n[plugins.drive]\nuri = "{AMP}"\n'
    (luma.home / "rig.toml").write_text(rig)
    done = luma.cli("rig.toml", "--check")
    assert done.returncode and "Did you mean drive:out?" in done.stderr


@pytest.mark.parametrize(
    ("port", "inputs"), [("source:midi", {"in"}), ("source:out", {"in_L", "in_R"})]
)
def test_a_chain_goes_by_the_kind_of_a_port_when_it_appears(luma, port, inputs):
    synth = '[plugins.synth]\nuri = "http://synthv1.sourceforge.net/lv2"\nspare = false\nui = false'
    (luma.home / "rig.toml").write_text(f'chain = ["{port}", "synth"]\n{synth}')
    rig = luma.launch("rig.toml", name="synth")
    rig.await_state("playing")
    probe = luma.probe()
    ports = {f"synth:{symbol}" for symbol in inputs}
    await_wires(probe, port, ports)
    wait_for(lambda: {wire["to"] for wire in rig.ctl("wires")} == ports)
