"""A plugin's status, as JSON. docs/commands.md describes each field."""

import math
import os
from typing import TYPE_CHECKING

from ...common.plugin import Value
from ...common.units import shortest
from ...shm.channel import Message
from ..system.paths import SOCKET_NAME

if TYPE_CHECKING:
    from .plugin_slot import Host


def json_safe(value: Value | None) -> Value | None:
    """JSON has no NaN, and a plugin's outputs can be."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def status_of(host: "Host") -> Message:
    crew, controls, counters = host.crew, host.controls, host.stage.counters
    player, spare = crew.player, crew.spare
    host_values = controls.host_values()
    newest = next(iter(host.checkpointer.history), None)
    return {
        "name": host.name,
        "plugin": host.plugin.uri,
        "state": host.state,
        "failure": host.judge.failure or None,
        "controls": {symbol: shortest(value) for symbol, value in controls.values().items()},
        "parameters": {
            each.symbol: json_safe(controls.peek(each)) for each in host.plugin.parameters
        },
        "preset": host.librarian.label,
        "bypass": host_values["host.bypass"] > 0,
        "mute": host_values["host.mute"] > 0,
        "mix": shortest(host_values["host.mix"]),
        "xruns": counters.xruns,
        "load": counters.load_permille / 1000,
        "latency": counters.latency,
        "peaks": {
            side: {
                port.symbol: json_safe(shortest(controls.block.meter(port.index)))
                for port in host.plugin.ports_of("audio", is_input=side == "in")
            }
            for side in ("in", "out")
        },
        "silenced_blocks": counters.bad_blocks,
        "dropped_events": counters.dropped_events + controls.block.ui_to_dsp.dropped,
        "jack": player
        and {
            "server": host.services.server.kind,
            "client": player.client,
            "sample_rate": player.sample_rate,
            "period": player.period,
        },
        "supervisor": {"pid": os.getpid(), "socket": str(host.claim.folder / SOCKET_NAME)},
        "dsp": {"pid": player.pid if player else None, "restarts": host.judge.restarts},
        "spare": spare and {"pid": spare.pid, "ready": host.keeper.is_ready(spare)},
        "ui": host.window.status(),
        "checkpoint": newest
        and {"time": newest.time, "on_disk": newest is host.checkpointer.mirrored},
        "last_recovery": host.reporter.last_recovery,
    }
