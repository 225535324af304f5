"""Which controls the panel and the web page show, as what, and under which headings."""

import re
from collections import Counter
from typing import Literal

from .plugin import Parameter, Plugin, Port

Control = Port | Parameter
Widget = Literal["knob", "switch", "menu", "trigger", "text", "file", "meter"]

_MOST_IN_ONE_HEAP = 24
_FEWEST_IN_A_SERIES = 3
_SERIES = "Section "
_LAST_NUMBER = re.compile(r"(?<![\w.])(\d{1,2})(?: \D*)?$")


def is_writable(control: Control) -> bool:
    return control.is_input if isinstance(control, Port) else control.writable


def widget_for(control: Control) -> Widget:
    scale = control.scale
    if not is_writable(control):
        return "meter"
    if isinstance(control, Parameter) and not control.is_number:
        return "file" if control.type == "path" else "text"
    if scale.trigger:
        return "menu" if scale.enumeration and len(scale.points) > 2 else "trigger"
    return "switch" if scale.toggled else "menu" if scale.enumeration else "knob"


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
    found = {each.symbol: match for each in controls if (match := _LAST_NUMBER.search(each.name))}
    # "Attack 2 Left" belongs to "2 Left", but "Band 2 Gain" only to "2".
    endings = Counter(match[0] for match in found.values())
    keys = {
        symbol: match[0] if endings[match[0]] >= _FEWEST_IN_A_SERIES else match[1]
        for symbol, match in found.items()
    }
    kept = {key for key, size in Counter(keys.values()).items() if size >= _FEWEST_IN_A_SERIES}
    if len(kept) < 2:
        return {}
    return {symbol: _SERIES + key for symbol, key in keys.items() if key in kept}


def short_name(control: Control, heading: str) -> str:
    """Without what the heading says already."""
    name = control.name.removeprefix(f"{heading} ")
    return name.removesuffix(heading.replace(_SERIES, " ")) if heading.startswith(_SERIES) else name
