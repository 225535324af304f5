"""`status --watch`: a live table of every plugin."""

import contextlib
import math
import time
from collections.abc import Callable

from rich.console import Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ...common.errors import LumaError
from ...shm.channel import Message
from ..system.text import printable

_REFRESH_SECONDS = 0.2
_METER_CELLS = 10
_METER_FLOOR_DB = -60
_STATE_STYLES = {"playing": "green", "failed": "bold red"}


def watch(statuses: Callable[[], list[Message]]) -> None:
    statuses()  # A name that is not running is an error now, but not once it is being watched.
    with contextlib.suppress(KeyboardInterrupt), Live(auto_refresh=False) as live:
        while True:
            try:
                live.update(_table(statuses()), refresh=True)
            except LumaError as error:
                live.update(Text(printable(str(error))), refresh=True)
            time.sleep(_REFRESH_SECONDS)


def _table(statuses: list[Message]) -> Group:
    table = Table(box=None, caption=None if statuses else "Nothing is running.")
    for title in ("name", "state", "load", "in", "out", "xruns", "restarts"):
        table.add_column(
            title, justify="right" if title in ("load", "xruns", "restarts") else "left"
        )
    for status in statuses:
        marks = [word for word in ("bypass", "mute") if status.get(word)]
        style = (
            "bold red" if status.get("problems") else _STATE_STYLES.get(status["state"], "yellow")
        )
        peaks = status.get("peaks", {})
        table.add_row(
            Text(printable(status["name"])),
            Text(" ".join([status["state"], *marks]), style),
            f"{status.get('load', 0):.1%}",
            _meter(peaks.get("in")),
            _meter(peaks.get("out")),
            str(status["xruns"]),
            str(status["dsp"]["restarts"]),
        )
    problems = [
        Text(printable(f"{status['name']}: {problem['text']}"), "bold red")
        for status in statuses
        for problem in status.get("problems", ())
    ]
    return Group(table, *problems)


def _meter(peaks: dict[str, float | None] | None) -> Text:
    if not peaks:
        return Text()
    peak = max(value or 0 for value in peaks.values())
    level = 20 * math.log10(peak) if peak > 0 else -math.inf
    cells = round(_METER_CELLS * min(1, max(0, 1 - level / _METER_FLOOR_DB)))
    bar = ("\N{BLACK SQUARE}" * cells).ljust(_METER_CELLS, "\N{MIDDLE DOT}")
    return Text(f"{bar} {level:4.0f} dB", "red" if peak >= 1 else "cyan")
