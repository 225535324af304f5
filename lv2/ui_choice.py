"""Which of a plugin's UIs can be shown, in what way, and why the others cannot."""

import os

from ..common.errors import LumaError, suggestion
from ..common.plugin import Plugin, Ui, last_part
from ..common.ui_choice import Choice, Kind
from .uris import LOG, OPTIONS, UI, URID

EXTERNAL = "http://kxstudio.sf.net/ns/lv2ext/external-ui#"
OLD_EXTERNAL = UI + "external"
INSTANCE_ACCESS = "http://lv2plug.in/ns/ext/instance-access"
DATA_ACCESS = "http://lv2plug.in/ns/ext/data-access"

PROMISES = (
    *(UI + name for name in ("idleInterface", "showInterface", "noUserResize", "fixedSize")),
    *(UI + name for name in ("makeResident", "makeSONameResident")),
)
"""The features that carry no data."""

# ui_proc/features.py and the views make these true.
_FEATURES = frozenset(
    [
        *PROMISES,
        *(UI + name for name in ("portMap", "portSubscribe", "requestValue", "resize", "touch")),
        *(UI + name for name in ("floatProtocol", "peakProtocol")),
        LOG + "log",
        OPTIONS + "options",
        URID + "map",
        URID + "unmap",
    ]
)
_EXTERNAL_NAMES = (EXTERNAL + "Widget", EXTERNAL + "Host", OLD_EXTERNAL)
_FEATURES_OF_KIND: dict[Kind, tuple[str, ...]] = {
    "x11": (UI + "parent",),
    "gtk2": (UI + "parent",),
    "external": _EXTERNAL_NAMES,
    "show": (),
}
"""In order of preference."""


def kind_of(ui: Ui) -> Kind | None:
    if UI + "X11UI" in ui.classes:
        return "x11"
    if UI + "GtkUI" in ui.classes:
        return "gtk2"
    if any(name in ui.classes for name in _EXTERNAL_NAMES):
        return "external"
    return "show" if UI + "showInterface" in ui.extensions else None


def needs_instance(ui: Ui) -> bool:
    return INSTANCE_ACCESS in ui.required_features or DATA_ACCESS in ui.required_features


def objection(ui: Ui, *, in_process: bool = False) -> str | None:
    """Why the UI cannot be shown, as far as its description tells."""
    if ui.problem:
        return f"its description cannot be read: {ui.problem.removesuffix('.')}"
    kind = kind_of(ui)
    if kind is None:
        classes = " or ".join(map(last_part, ui.classes)) or "UI of no class"
        return f"it is a {classes} with no show interface, which this host cannot display"
    offered = {*_FEATURES, *_FEATURES_OF_KIND[kind], INSTANCE_ACCESS, DATA_ACCESS}
    if missing := sorted(set(ui.required_features) - offered):
        return f"it requires the feature {', '.join(missing)}, which this host lacks"
    if not os.path.exists(ui.binary):
        return f"its library {ui.binary} is not installed"
    if needs_instance(ui) and not in_process:
        return "it needs instance-access, so it can run only inside the DSP, with --ui-in-process"
    return None


def choices(plugin: Plugin, uri: str | None = None, *, in_process: bool = False) -> list[Choice]:
    """The plugin's own UIs that can be tried, best first. With `uri`, only that one."""
    found = [
        Choice(kind, ui, needs_instance(ui))
        for ui in plugin.uis
        if uri in (None, ui.uri)
        and (kind := kind_of(ui))
        and not objection(ui, in_process=in_process)
    ]
    return sorted(found, key=lambda each: (each.in_process, [*_FEATURES_OF_KIND].index(each.kind)))


def check_ui_uri(plugin: Plugin, uri: str | None) -> None:
    uris = [ui.uri for ui in plugin.uis]
    if uri is None or uri in uris:
        return
    if not uris:
        raise LumaError(f"{plugin.name} has no UI of its own. Leave out -U to get the panel.")
    hint = suggestion(uri, uris) if len(uris) > 3 else f" It has {' and '.join(uris)}."
    raise LumaError(f"{plugin.name} has no UI {uri}.{hint or ' `luma-supervise info` lists them.'}")
