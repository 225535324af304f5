"""A plugin's status, as JSON. docs/commands.md describes each field."""

import math
import os
from typing import TYPE_CHECKING

from ...common.plugin import Value
from ...common.units import shortest
from ...shm.channel import Message
from ..system.paths import SOCKET_NAME

if TYPE_CHECKING:
    from .plugin_slot import PluginSlot


def json_safe(value: Value | None) -> Value | None:
    """JSON has no NaN, and a plugin's outputs can be."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def status_of(slot: "PluginSlot") -> Message:
    group, controls, counters = slot.group, slot.controls, slot.handover.counters
    player, spare = group.player, group.spare
    host_values = controls.host_values()
    newest = next(iter(slot.checkpointer.history), None)
    return {
        "name": slot.name,
        "plugin": slot.plugin.uri,
        "state": slot.state,
        "failure": slot.crash_handler.failure or None,
        "controls": {symbol: shortest(value) for symbol, value in controls.values().items()},
        "parameters": {
            each.symbol: json_safe(controls.peek(each)) for each in slot.plugin.parameters
        },
        "preset": slot.presets.label,
        "bypass": host_values["host.bypass"] > 0,
        "mute": host_values["host.mute"] > 0,
        "mix": shortest(host_values["host.mix"]),
        "xruns": counters.xruns,
        "load": counters.load_permille / 1000,
        "latency": counters.latency,
        "peaks": {
            side: {
                port.symbol: json_safe(shortest(controls.shm.meter(port.index)))
                for port in slot.plugin.ports_of("audio", is_input=side == "in")
            }
            for side in ("in", "out")
        },
        "silenced_blocks": counters.bad_blocks,
        "dropped_events": counters.dropped_events + controls.shm.ui_to_dsp.dropped,
        "jack": player
        and {
            "server": slot.services.server.kind,
            "client": player.client,
            "sample_rate": player.sample_rate,
            "period": player.period,
        },
        "supervisor": {"pid": os.getpid(), "socket": str(slot.lock.folder / SOCKET_NAME)},
        "dsp": {"pid": player.pid if player else None, "restarts": slot.crash_handler.restarts},
        "spare": spare and {"pid": spare.pid, "ready": slot.failover.is_ready(spare)},
        "ui": slot.window.status(),
        "checkpoint": newest
        and {"time": newest.time, "on_disk": newest is slot.checkpointer.mirrored},
        "last_recovery": slot.reporter.last_recovery,
    }
