"""All that makes a plugin sound as it does."""

from collections.abc import Iterable

from msgspec import Struct

from ..lv2.atoms import Value
from ..lv2.model import Parameter
from ..lv2.sound import PackedState, Sound
from ..lv2.units import as_float32
from .control_names import Control, ControlNames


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
