"""A plugin's controls and parameters by name, as people refer to them."""

import functools
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path

from ...common.errors import LumaError, fold, suggestion
from ...common.load_request import PackedState
from ...common.plugin import Parameter, Plugin, Port, Scale, Value
from ...common.plugin_format import PluginFormat
from ...common.units import as_float32, fits_float32, parse_value
from ...common.zone import zone_controls
from .settings import Typed

Control = Port | Parameter
Change = tuple[Control, Value]
TextReader = Callable[[Plugin, Port, str], float | None]
"""Gives the value that the plugin itself reads a text as, if any."""

USUAL_SAMPLE_RATE = 48000
_HOST_DRIVEN = ("enabled", "freewheeling", "tempo")
MAX_TEXT_BYTES = 16 << 10
_LONGEST_TEXT = 255
BY_ID = "id:"


class ControlNames:
    """Checks names and values against a description. It needs no running plugin."""

    def __init__(self, plugin: Plugin, text_reader: TextReader | None = None) -> None:
        self.plugin = plugin
        self._text_reader = text_reader
        self.default_state: PackedState | None = None
        self.signal_input_count = len(plugin.ports_of("audio", "cv", is_input=True))
        self.sample_rate: float = USUAL_SAMPLE_RATE
        self.inputs = plugin.ports_of("control", is_input=True)
        self.outputs = plugin.ports_of("control", is_input=False)
        self.driven_inputs = [port for port in self.inputs if port.designation in _HOST_DRIVEN]
        self.preset_inputs = [
            port for port in self.inputs if not (port.scale.trigger or port in self.driven_inputs)
        ]
        self.stored_by_id = {port.symbol for port in self.inputs if port.id is not None}
        """Their symbols may change with a release, so a file that we write has them in a preset."""
        self.host_inputs = (*plugin.host_controls(), *zone_controls(plugin))
        every: list[Control] = [*self.inputs, *self.outputs, *plugin.parameters, *self.host_inputs]
        self._by_symbol = {control.symbol: control for control in every}
        self._by_symbol.update({parameter.uri: parameter for parameter in plugin.parameters})
        self._by_symbol.update(
            {
                f"{BY_ID}{port.id}": port
                for port in (*self.inputs, *self.outputs)
                if port.id is not None
            }
        )
        self._every = every

    def find(self, name: str) -> Control:
        """By symbol, URI or id; failing that, by symbol or name in any letter case, or by index."""
        if control := self._by_symbol.get(name):
            return control
        folded = fold(name)
        matches = (
            [each for each in self._every if each.symbol.casefold() == folded]
            or [each for each in self._every if fold(each.name) == folded]
            or [each for each in (*self.inputs, *self.outputs) if str(each.index) == folded]
        )
        # A plugin's own "Volume" or "Mix" comes before the host's.
        matches = [each for each in matches if each not in self.host_inputs] or matches
        if len(matches) == 1:
            return matches[0]
        if matches:
            symbols = ", ".join(each.symbol for each in matches)
            raise LumaError(f"'{name}' is ambiguous. Use one of the symbols {symbols}.")
        hint = suggestion(name, [each.symbol for each in self._every])
        raise LumaError(
            f"{self.plugin.name} has no control '{name}'."
            + (hint or " `luma-supervise info` lists its controls.")
        )

    def lasting_name(self, name: str) -> str:
        """One that means the same control in the plugin's next release, too."""
        control = self._by_symbol.get(name)
        number = control.id if isinstance(control, Port) else None
        return name if number is None else f"{BY_ID}{number}"

    def scale(self, control: Control) -> Scale:
        return control.scale_at(self.sample_rate) if isinstance(control, Port) else control.scale

    def parse(self, name: str, typed: Typed, folder: Path | None = None) -> tuple[Control, Value]:
        """The control and the value that are meant. A relative path starts at `folder`."""
        control = self.find(name)
        if not (control.is_input if isinstance(control, Port) else control.writable):
            raise LumaError(f"{control.symbol} is an output, which can be read but not set.")
        if isinstance(control, Port):
            return control, self._parse_port(control, typed)
        if control.is_number:
            return control, _as_typed(control, parse_value(typed, control.scale, control.symbol))

        text = str(typed)
        if "\0" in text or len(os.fsencode(text)) > MAX_TEXT_BYTES:
            raise LumaError(f"{control.symbol} takes text of at most {MAX_TEXT_BYTES} bytes.")
        if control.type == "path" and text:
            text = os.path.abspath(Path(folder or "", os.path.expanduser(text)))
            if not os.path.exists(text):
                raise LumaError(f"{control.symbol} needs a file, and {text} does not exist.")
        return control, text

    def defaults(self) -> dict[str, float]:
        lasting = (port for port in self.inputs if not port.scale.trigger)
        return {port.symbol: as_float32(self.scale(port).default) for port in lasting}

    def values_of(self, preset: Mapping[str, float]) -> dict[str, float]:
        """What a preset leaves out goes back to its default, so that it always sounds the same."""
        return self.defaults() | {
            port.symbol: as_float32(_allowed(self.scale(port), preset[port.symbol]))
            for port in self.inputs
            if port.symbol in preset and not port.scale.trigger
        }

    def _parse_port(self, port: Port, typed: Typed) -> float:
        scale = self.scale(port)
        try:
            return parse_value(typed, scale, port.symbol)
        except LumaError:
            text, read = own_text(port, typed), self._text_reader
            if not (text and read) or (value := read(self.plugin, port, text)) is None:
                raise
            return scale.clamp(value)


def own_text(port: Port, typed: Typed) -> str | None:
    """What to have the plugin read. A bare number is always a value, unless = comes before it."""
    if port.id is None or not isinstance(typed, str) or "\0" in typed or len(typed) > _LONGEST_TEXT:
        return None
    is_bare = re.fullmatch(r"[-+\d.,eE\s]*", typed)
    return None if is_bare else typed.strip().removeprefix("=").strip()


def names_for(format: PluginFormat, plugin: Plugin) -> ControlNames:
    """For settings that are read before the plugin runs, when there is time to ask a child."""
    return ControlNames(plugin, functools.partial(format.value_of_text, may_block=True))


def _allowed(scale: Scale, value: float) -> float:
    """A plugin's own UI may have set a value outside the range, which is only a hint."""
    return scale.clamp(value) if scale.strict or not fits_float32(value) else value


def _as_typed(parameter: Parameter, number: float) -> Value:
    if parameter.type == "bool":
        return number > 0
    return round(number) if parameter.type in ("int", "long") else number
