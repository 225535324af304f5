"""A control surface: buttons, patterns and bundles."""

import socket
import time

import pytest
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg

from harness.gated import GATED, gate
from harness.gig import launch_rig
from harness.web import free_port
from luma_supervise.supervisor.remote.command_queue import MAX_WAITING

RIG = """
chain = ["source:out", "drive", "trim", "sink:in"]
plugins.drive = { uri = "urn:luma-test:amp", spare = false }
plugins.trim = { uri = "urn:luma-test:amp", spare = false }
plugins.keys = { uri = "urn:luma-test:synth", spare = false }
scenes.solo.drive.controls.gain = 2
scenes.verse.drive.controls.gain = 0.5
scenes."verse 1".drive.controls.gain = 0.25
scenes."what?".drive.controls.gain = 3
scenes.whats.drive.controls.gain = 4
"""


class Surface:
    def __init__(self, sock, rig):
        self.socket = sock
        self.rig = rig

    def receive(self):
        reply = OscMessage(self.socket.recv(65536))
        assert reply.address == "/reply", reply.params
        return tuple(reply.params)

    def send(self, address, *values, replies=1):
        """Returns the answers by address."""
        self.socket.send(build_msg(address, list(values)).dgram)
        return dict(self.receive() for _ in range(replies))

    def push(self, address, *words, levels=(1.0, 0.0)):
        for level in levels:
            self.send(address, *words, level)

    def get(self, plugin, symbol="gain"):
        return self.rig.member(plugin).ctl("get", symbol)


@pytest.fixture
def surface(luma, probe):
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    (luma.home / "stage.toml").write_text(RIG)
    rig = luma.launch("stage.toml", "--osc", port, name="stage")
    rig.await_status(lambda every: all(each["state"] == "playing" for each in every))
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.settimeout(30)
        sock.connect(("127.0.0.1", port))
        yield Surface(sock, rig)


def bundle(when, *contents):
    builder = OscBundleBuilder(when)
    for each in contents:
        builder.add_content(build_msg(*each) if isinstance(each, tuple) else each)
    return builder.build()


def test_a_button_runs_its_command_once_when_pressed(luma, surface, probe):
    for levels in [(1.0, 0.0), (1, 0), (True, False), (127, 0)]:
        surface.push("/drive/set/gain/1", levels=levels)
        surface.send("/scene/solo", levels[1])
        assert surface.get("drive") == 1
        surface.push("/scene/solo", levels=levels)
        assert surface.get("drive") == 2
    surface.push("/drive/preset", "Quiet")
    probe.await_gain(0.25)
    surface.push("/drive/mute/toggle")
    probe.await_gain(0)
    surface.push("/drive/mute/off")
    surface.push("/trim/mix/0.5")
    assert surface.get("trim", "host.mix") == 0.5

    probe.connect("source:midi", "keys:midi")
    probe.connect("keys:out", "sink:in2")
    probe.send_midi([0x90, 64, 100])
    probe.await_level(64 / 1024, channel=1)
    surface.push("/panic")
    probe.await_level(0, channel=1)

    surface.push("/keys/keys/off")
    for semitones in (1, 0):
        surface.send("/keys/keys/transpose", semitones)
        assert surface.get("keys", "host.keys.transpose") == semitones
    assert not surface.get("keys", "host.keys.on")

    surface.push("/trim/map/gain/cc/7")
    assert [each["cc"] for each in surface.rig.member("trim").ctl("mappings")] == [7]
    for address in (
        "learn/gain",
        "learn/cancel",
        "unmap/all",
        "restart",
        "save/kept",
        "preset/save/Mine",
    ):
        surface.push(f"/trim/{address}")
    surface.push("/rig/save/tonight.toml")
    assert not surface.rig.member("trim").ctl("mappings")
    assert "Mine" in [each["label"] for each in surface.rig.member("trim").ctl("presets")]
    assert [each.name for each in sorted(luma.home.glob("[kt]*"))] == ["kept", "tonight.toml"]
    surface.push("/remove/keys")
    surface.send("/quit", 0)
    assert list(surface.rig.ctl("plugins")) == ["drive", "trim"]


def test_a_number_that_a_command_can_use_is_no_button(luma, surface):
    for level in (1.0, 0.0):
        for address, symbol in [("set/gain", "gain"), ("mute", "host.mute"), ("mix", "host.mix")]:
            surface.send(f"/drive/{address}", level)
            assert surface.get("drive", symbol) == level
    surface.send("/scene/verse", 1)
    assert surface.get("drive") == 0.25
    surface.send("/drive/map/gain/cc", 1)
    assert [each["cc"] for each in surface.rig.member("drive").ctl("mappings")] == [1]
    surface.send("/drive/save/take", 1)
    assert (luma.home / "take 1").is_dir()


def test_patterns(surface):
    both = {"/drive/get/gain": 0.5, "/trim/get/gain": 0.5}
    surface.send("/*/set/gain", 0.5, replies=2)
    for pattern in ("/*/get/gain", "/{drive,trim}/get/g?in", "/[!k]r*/g[a-e]t/gain", "//get/gain"):
        assert surface.send(pattern, replies=2) == both
    assert surface.send("//gain", 2, replies=2) == {"/drive/set/gain": 2, "/trim/set/gain": 2}
    assert surface.send("/*/mute", 1, replies=3).keys() == {
        "/drive/mute",
        "/trim/mute",
        "/keys/mute",
    }
    assert surface.send("/scene/s*", 1.0).keys() == {"/scene/solo"}
    surface.send("/scene/what?")
    assert surface.get("drive") == 3
    for pattern in ("/q*", "/nobody*/mute"):
        with pytest.raises(AssertionError, match="no command"):
            surface.send(pattern)


def test_bundles_run_in_order_and_on_time(surface):
    def gain(value):
        return "/drive/set/gain", [value]

    due = time.time() + 1
    later = bundle(due, gain(3), bundle(due + 0.2, gain(4)), bundle(IMMEDIATELY, gain(0.5)))
    surface.socket.send(later.dgram)
    surface.socket.send(bundle(due - 60, gain(1), bundle(IMMEDIATELY, gain(2)), gain(0)).dgram)
    answers = [(surface.receive()[1], time.time()) for _ in range(6)]
    assert [value for value, _ in answers] == [1, 2, 0, 3, 0.5, 4]
    assert answers[3][1] >= due - 0.01 and answers[5][1] >= due + 0.19

    surface.socket.send(bundle(due + 7200, gain(1)).dgram)
    with pytest.raises(AssertionError, match="clocks"):
        surface.receive()


def test_osc_can_be_limited_to_playing_and_never_learns_the_token(luma, probe):
    def refusal(address, *values):
        surface.socket.send(build_msg(address, list(values)).dgram)
        reply = OscMessage(surface.socket.recv(65536))
        assert reply.address == "/error", (address, reply.params)
        return reply.params[1]

    port, fifo = free_port(), luma.home / "fifo"
    text = RIG + 'plugins.store = { uri = "urn:luma-test:keeper", spare = false }'
    rig = launch_rig(luma, text, "--osc", port, "--osc-play-only", "--web", port, "--fifo", fifo)
    rig.ctl("drive", "save", "mine")
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.settimeout(30)
        sock.connect(("127.0.0.1", port))
        surface = Surface(sock, rig)
        surface.send("/scene/solo")
        probe.await_gain(2)
        surface.send("/drive/preset", "quiet")
        surface.send("/trim/set/gain", 0.5)
        probe.await_gain(0.125)
        for message in (
            ("/add", "more", "urn:luma-test:amp"),
            ("/drive/save", "stolen"),
            ("/rig/save",),
            ("/scene/save", "x"),
            ("/drive/preset/save", "x"),
            ("/store/set/sample", "gig.toml"),
            ("/store/sample", "=", "gig.toml"),
            ("/drive/disconnect", "out", "trim:in"),
            ("/quit",),
            ("/web",),
        ):
            assert "not allowed" in refusal(*message)
        assert "no preset" in refusal("/drive/preset", str(luma.home / "mine"))
    probe.await_gain(0.125)
    fifo.write_text("web\n")
    rig.await_output("`web` is not allowed")
    assert "#token" not in rig.output and "no password" not in rig.output


def test_mute_gets_through_a_queue_that_a_slow_load_has_filled(surface, luma, probe):
    surface.rig.ctl("add", "slow", GATED)
    with gate(luma, "restore") as await_load:
        surface.send("/slow/preset", "Half", replies=0)
        await_load()
        for count in range(MAX_WAITING - 1):
            surface.send("/slow/get", "gain", replies=0)
            if count % 50 == 0:  # Or the kernel would drop some.
                surface.send("/slow/panic")
        surface.send("/slow/get", "gain", replies=0)
        assert "waiting" in OscMessage(surface.socket.recv(65536)).params[1]
        surface.send("/mute", "on")
        probe.await_level(0)
