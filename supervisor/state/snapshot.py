"""All that makes a plugin sound as it does."""

from collections.abc import Iterable

from msgspec import Struct

from ...common.load_request import PackedState, Sound
from ...common.plugin import Parameter, Value
from ...common.units import as_float32
from ..config.control_names import Control, ControlNames


class Tone(Struct, frozen=True):
    controls: dict[str, float]
    state: PackedState | None = None
    """None for the plugin's default."""
    parameters: dict[str, Value] = {}
    """By URI: those that were set with no saved state to hold them."""

    @property
    def digest(self) -> str:
        return self.state.digest if self.state else ""

    def with_changes(self, changes: Iterable[tuple[Control, Value]]) -> "Tone":
        """Triggers are left out, since firing one is an event and not a setting."""
        controls, parameters = dict(self.controls), dict(self.parameters)
        for control, value in changes:
            if isinstance(control, Parameter):
                parameters[control.uri] = value
            elif not control.scale.trigger:
                controls[control.symbol] = as_float32(float(value))
        return Tone(controls, self.state, parameters)


def sound_of(tone: Tone, names: ControlNames, held: Tone | None = None) -> Sound:
    """What to send to an instance that is new, or that holds another tone."""
    states = [] if held else [names.default_state]
    if not held or held.digest != tone.digest:
        states.append(tone.state)
    news = {} if held and held.parameters == tone.parameters else tone.parameters
    return Sound(tone.controls, tuple(state for state in states if state and state.keys), news)
