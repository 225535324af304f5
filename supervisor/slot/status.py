"""A plugin's status as JSON, and its changes as events. docs/commands.md describes both."""

import contextlib
import json
import math
import os

from ...common.plugin import Value
from ...common.units import shortest
from ...common.zone import zone_controls
from ...shm.channel import Message
from ...shm.control_block import ChangeDetector
from ..config.keys import as_json, zone_in
from ..dsp.controls import Controls
from ..system import procfs
from ..system.paths import SOCKET_NAME, STATUS_FILE
from .plugin_slot import PluginSlot


def json_safe(value: Value | None) -> Value | None:
    """JSON has no NaN, and a plugin's outputs can be."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def status_of(slot: PluginSlot) -> Message:
    group, controls, counters = slot.group, slot.controls, slot.group.handover.counters
    player, spare, newest = group.player, group.spare, slot.history.newest
    host_values = controls.host_values()
    return {
        "name": slot.name,
        "plugin": slot.plugin.uri,
        "format": controls.format.name,
        "state": slot.playback.state,
        "failure": slot.crashes.failure or None,
        "problems": [{"kind": each.kind, "text": each.text} for each in slot.problems.present],
        "controls": {symbol: shortest(value) for symbol, value in controls.values().items()},
        "parameters": {
            each.symbol: json_safe(controls.peek(each)) for each in slot.plugin.parameters
        },
        "preset": slot.presets.label,
        "bypass": host_values["host.bypass"] > 0,
        "mute": host_values["host.mute"] > 0,
        "mix": shortest(host_values["host.mix"]),
        "volume": shortest(host_values["host.volume"]),
        "keys": as_json(zone_in(host_values)) if zone_controls(slot.plugin) else None,
        "xruns": counters.xruns,
        "load": counters.load_permille / 1000,
        "latency": counters.latency,
        "memory": player and procfs.private_bytes(player.pid),
        "peaks": {
            side: {
                port.symbol: json_safe(shortest(controls.shm.meter(port.index)))
                for port in slot.plugin.ports_of("audio", is_input=side == "in")
            }
            for side in ("in", "out")
        },
        "silenced_blocks": counters.bad_blocks + counters.loud_blocks,
        "dropped_events": counters.dropped_events + controls.shm.ui_to_dsp.dropped,
        "jack": player
        and {
            "server": group.server.kind,
            "client": player.jack_name,
            "sample_rate": player.sample_rate,
            "period": player.period,
        },
        "wires": group.connections.status(),
        "supervisor": {"pid": os.getpid(), "socket": str(slot.lock.folder / SOCKET_NAME)},
        "dsp": {"pid": player.pid if player else None, "restarts": slot.crashes.restarts},
        "spare": spare and {"pid": spare.pid, "ready": slot.diagnosis.is_ready(spare)},
        "mirror": slot.mirror and slot.mirror.status(),
        "ui": slot.window.status(),
        "checkpoint": newest and {"time": newest.time, "on_disk": newest is slot.history.on_disk},
        "last_recovery": slot.announcer.last_recovery,
    }


class StatusFeed:
    def __init__(self, slot: PluginSlot) -> None:
        self._slot = slot
        self._xruns = 0
        self._detector: tuple[Controls, ChangeDetector] | None = None
        self._state = ""
        self._noted: object = None

    def tick(self) -> None:
        self._report_counters()
        self._write_file()
        if self._slot.reporter.listeners:
            self.report_changes()
        else:
            self._detector = None

    def report_changes(self) -> None:
        """The first call only notes how things stand."""
        reporter, controls = self._slot.reporter, self._slot.controls
        ports = {port.index: port for port in (*controls.inputs, *controls.host_inputs)}
        if self._detector is None or self._detector[0] is not controls:
            self._detector = controls, ChangeDetector(controls.shm, list(ports), meters=False)
            self._detector[1].changes()
        for index, value in self._detector[1].changes():
            reporter.emit("value", symbol=ports[index].symbol, value=shortest(value))
        if (state := self._slot.playback.state) != self._state:
            self._state = state
            reporter.emit("state", state=state)

    def _report_counters(self) -> None:
        reporter, counters = self._slot.reporter, self._slot.group.handover.counters
        if counters.xruns != self._xruns:
            self._xruns = counters.xruns
            reporter.emit("xrun", xruns=self._xruns)
        if counters.bad_blocks:
            reporter.warn_once("the plugin put out NaN or infinity, which was silenced.")
        if counters.loud_blocks:
            reporter.warn_once("the plugin put out audio above the ceiling, which was silenced.")
        if counters.dropped_events:
            reporter.warn_once("an event was too large or malformed, and was dropped.")

    def _write_file(self) -> None:
        """`status` reads this while a debugger has stopped the supervisor itself."""
        slot, handover = self._slot, self._slot.group.handover
        facts = handover.player, handover.spare, slot.window.pid, slot.history.newest
        if facts != self._noted:
            self._noted = facts
            with contextlib.suppress(OSError):
                draft = slot.lock.folder / "status.draft"
                draft.write_text(json.dumps(status_of(slot)))
                draft.replace(slot.lock.folder / STATUS_FILE)
