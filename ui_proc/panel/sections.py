"""Which controls the panel shows, and under what headings."""

import re
from collections import Counter

from ...lv2.model import Parameter, Plugin, Port

Control = Port | Parameter

_MOST_IN_ONE_HEAP = 24
_FEWEST_IN_A_SERIES = 3
_NUMBER = re.compile(r"(?<![\w.])\d{1,2}(?![\w.])")


def is_writable(control: Control) -> bool:
    return control.is_input if isinstance(control, Port) else control.writable


def sections_of(plugin: Plugin) -> dict[str, list[Control]]:
    """In the plugin's own order, but with files first and meters last."""
    ports = [
        port
        for port in plugin.ports
        if port.kind == "control" and not port.hidden and port.designation != "freewheeling"
    ]
    files = [each for each in plugin.parameters if each.type == "path"]
    controls: list[Control] = [*files, *ports, *(p for p in plugin.parameters if p not in files)]
    series = _series([control for control in controls if not control.group])
    sections: dict[str, list[Control]] = {}
    for control in controls:
        heading = control.group or series.get(control.symbol)
        plain = "Files" if control in files else "Controls" if is_writable(control) else "Meters"
        sections.setdefault(heading or plain, []).append(control)
    if "Meters" in sections:
        sections["Meters"] = sections.pop("Meters")
    return sections


def _series(controls: list[Control]) -> dict[str, str]:
    """Few plugins declare groups, but the large ones number their bands, voices or channels."""
    if len(controls) <= _MOST_IN_ONE_HEAP:
        return {}
    numbers = {each.symbol: found[-1] for each in controls if (found := _NUMBER.findall(each.name))}
    sizes = Counter(numbers.values())
    kept = {number for number, size in sizes.items() if size >= _FEWEST_IN_A_SERIES}
    if len(kept) < 2:
        return {}
    return {symbol: f"Section {number}" for symbol, number in numbers.items() if number in kept}
