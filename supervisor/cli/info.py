"""What `info` says of a plugin, as JSON and as text."""

from ...common.plugin import Parameter, Plugin, Port, Scale
from ...common.plugin_format import PluginFormat
from ...common.ui_choice import PANEL
from ...common.units import format_range, format_value
from ...shm.channel import Message
from ..config.control_names import USUAL_SAMPLE_RATE
from ..system.text import table

_PROPERTIES = ("toggled", "integer", "enumeration", "logarithmic", "trigger")


def info_of(format: PluginFormat, plugin: Plugin) -> Message:
    presets = format.presets(plugin)
    return {
        "uri": plugin.uri,
        "name": plugin.name,
        "format": format.name,
        "category": plugin.category,
        "author": plugin.author,
        "bundle": plugin.bundle,
        "binary": plugin.binary,
        "refusal": format.refusal(plugin),
        "required_features": plugin.required_features,
        "optional_features": plugin.optional_features,
        "ports": list(map(_port, plugin.ports)),
        "parameters": list(map(_parameter, plugin.parameters)),
        "presets": [{"label": preset.label, "uri": preset.uri} for preset in presets],
        "uis": _uis(format, plugin),
    }


def info_text(format: PluginFormat, plugin: Plugin) -> str:
    facts = {
        "URI": plugin.uri,
        "Format": format.name,
        "Category": plugin.category,
        "Author": plugin.author,
        "Bundle" if plugin.binary != plugin.bundle else "File": plugin.bundle,
        "Requires": ", ".join(plugin.required_features),
        "Cannot run": format.refusal(plugin) or "",
    }
    controls = [port for port in plugin.ports if port.kind == "control"]
    sections = {
        plugin.name: [[key, value] for key, value in facts.items() if value],
        "Ports": [
            [port.symbol, f"{_kind(port)} {_direction(port)}", port.name]
            for port in plugin.ports
            if port.kind != "control" and not (port.hidden and port.position and not port.midi)
        ],
        "Controls": [_control_row(port) for port in controls if port.is_input],
        "Monitors": [_control_row(port)[:3] for port in controls if not port.is_input],
        "Parameters": [_parameter_row(parameter) for parameter in plugin.parameters],
        "Presets": [[preset.label] for preset in format.presets(plugin)],
        "UIs": _ui_rows(format, plugin),
    }
    return "\n\n".join(f"{title}\n{table(rows, '  ')}" for title, rows in sections.items() if rows)


def _kind(port: Port) -> str:
    return "midi" if port.midi else port.kind


def _direction(port: Port) -> str:
    return "input" if port.is_input else "output"


def _scale(scale: Scale) -> Message:
    return {
        "minimum": scale.minimum,
        "maximum": scale.maximum,
        "default": scale.default,
        "unit": scale.unit,
        "properties": [name for name in _PROPERTIES if getattr(scale, name)],
        "scale_points": [{"value": point.value, "label": point.label} for point in scale.points],
    }


def _port(port: Port) -> Message:
    return {
        "index": port.index,
        "symbol": port.symbol,
        "name": port.name,
        "type": _kind(port),
        "direction": _direction(port),
        "designation": port.designation,
        "group": port.group,
        **({"id": port.id} if port.kind == "control" and port.id is not None else {}),
        **(_scale(port.scale_at(USUAL_SAMPLE_RATE)) if port.kind in ("control", "cv") else {}),
    }


def _parameter(parameter: Parameter) -> Message:
    return {
        "uri": parameter.uri,
        "symbol": parameter.symbol,
        "name": parameter.name,
        "type": parameter.type,
        "writable": parameter.writable,
        **(_scale(parameter.scale) if parameter.is_number else {}),
    }


def _control_row(port: Port) -> list[str]:
    scale = port.scale_at(USUAL_SAMPLE_RATE)
    notes = [f"default {format_value(scale.default, scale)}"]
    if scale.trigger:
        notes = ["trigger"]
    if scale.enumeration:
        notes.append(", ".join(f"{point.value:g} {point.label}" for point in scale.points))
    if port.per_sample_rate:
        notes.append(f"range at {USUAL_SAMPLE_RATE} Hz")
    return [port.symbol, port.name, format_range(scale), "; ".join(notes)]


def _parameter_row(parameter: Parameter) -> list[str]:
    kind = parameter.type + ("" if parameter.writable else ", read-only")
    return [parameter.symbol, parameter.name, kind, format_range(parameter.scale), parameter.uri]


def _uis(format: PluginFormat, plugin: Plugin) -> list[Message]:
    best = next(iter(format.ui_choices(plugin, None, False)), PANEL)
    return [
        {
            "uri": ui.uri,
            "kind": format.ui_kind(ui),
            "binary": ui.binary,
            "chosen": ui is best.ui,
            "reason": None
            if ui is best.ui
            else format.ui_objection(ui, False)
            or f"the {best.kind} UI comes first; -U picks this one",
        }
        for ui in plugin.uis
    ]


def _ui_rows(format: PluginFormat, plugin: Plugin) -> list[list[str]]:
    uis = _uis(format, plugin)
    rows = [
        [ui["kind"] or "-", ui["uri"], "chosen" if ui["chosen"] else f"not chosen: {ui['reason']}"]
        for ui in uis
    ]
    has_own = any(ui["chosen"] for ui in uis)
    return [*rows, ["panel", "the generic panel", "with --panel" if has_own else "chosen"]]
