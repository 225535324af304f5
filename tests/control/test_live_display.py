"""What the socket offers a program that shows the rig: `describe`, `watch`, and overtaking."""

import collections
import itertools
import json

from harness.gated import GATED, gate
from harness.gig import launch_rig

RIG = f"""
wires = [["source:out", "amp:in"], ["amp:out", "sink:in"]]
control_from = ["source:midi"]
plugins.amp = {{ uri = "urn:luma-test:amp", midi = [{{ control = "gain", cc = 7 }}] }}
plugins.slow.uri = "{GATED}"
scenes.half.slow.preset = "Half"
"""


class Display:
    def __init__(self, stream):
        self.shown = collections.defaultdict(dict)
        self.replies = {}
        self._stream, self._ids = stream, itertools.count()

    def send(self, plugin, command, *args):
        request = {"id": next(self._ids), "plugin": plugin, "command": command, "args": args}
        print(json.dumps(request | {"concurrent": True}), file=self._stream, flush=True)
        return request["id"]

    def ask(self, *words):
        number = self.send(*words)
        self.read_until(lambda: number in self.replies)
        return self.replies[number]

    def read_until(self, condition):
        while not condition():
            message = json.loads(self._stream.readline())
            if "event" in message:
                self.shown[message["name"], message["event"]] |= message["changes"]
            else:
                self.replies[message["id"]] = message

    def await_shown(self, name, event, **wanted):
        self.read_until(lambda: wanted.items() <= self.shown[name, event].items())


def test_a_display_follows_the_whole_rig_from_any_of_its_sockets(luma, probe):
    rig = launch_rig(luma, RIG, "--no-spare")
    with rig.member("slow").open_socket() as sock, sock.makefile("rw") as stream:
        display = Display(stream)
        display.ask(None, "watch")
        assert display.shown["gig", "rig"]["plugins"] == ["amp", "slow"]
        assert display.shown["amp", "controls"]["gain"] == 1

        sections = display.ask("amp", "describe")["result"]["sections"]
        controls = {each["symbol"]: each for part in sections for each in part["controls"]}
        assert [part["heading"] for part in sections] == ["Controls", "Meters", "Host"]
        assert controls["gain"]["scale"] == {"minimum": 0, "maximum": 4, "default": 1}
        assert controls["where"]["scale"]["points"][1] == {"value": 1, "label": "worker"}
        widgets = [controls[each]["widget"] for each in ("gain", "where", "poison", "peak")]
        assert widgets == ["knob", "menu", "switch", "meter"]

        probe.play("constant", 0.125)
        probe.send_midi([0xB0, 7, 127])
        display.await_shown("amp", "controls", gain=4)
        display.await_shown("amp", "peaks", **{"in": [0.125], "out": [0.5]})
        display.read_until(lambda: display.shown["amp", "meters"]["peak"] in (0.125, 0.5))
        display.ask("amp", "set", "gain", 2)
        assert display.shown["amp", "controls"]["gain"] == 2

        with gate(luma, "restore") as await_load:
            loading = display.send(None, "scene", "half")
            await_load()
            assert display.ask(None, "mute", "on")["ok"] and loading not in display.replies
            probe.await_level(0)
            display.await_shown("gig", "rig", loading="half", scene=None, mute=True)
        display.await_shown("gig", "rig", loading=None, scene="half", place=1)
        # This plugin never announces a value, and tells it only in what it saves.
        display.await_shown("slow", "parameters", level=0.5)

        assert "no plugin 'amq'" in display.ask("amq", "panic")["error"]
        assert "no command 'gain'" in display.ask("amp", "gain", "=", 3)["error"]
