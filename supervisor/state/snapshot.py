"""All that makes a plugin sound as it does."""

from collections.abc import Iterable

from msgspec import Struct

from ...common.load_request import LoadRequest, PackedState
from ...common.plugin import Parameter, Value
from ...common.units import as_float32
from ..config.control_names import Control, ControlNames


class Snapshot(Struct, frozen=True):
    controls: dict[str, float]
    state: PackedState | None = None
    """None for the plugin's default."""
    parameters: dict[str, Value] = {}
    """By URI: those that were set with no saved state to hold them."""

    @property
    def digest(self) -> str:
        return self.state.digest if self.state else ""

    def with_changes(self, changes: Iterable[tuple[Control, Value]]) -> "Snapshot":
        """Triggers are left out, since firing one is an event and not a setting."""
        controls, parameters = dict(self.controls), dict(self.parameters)
        for control, value in changes:
            if isinstance(control, Parameter):
                parameters[control.uri] = value
            elif not control.scale.trigger:
                controls[control.symbol] = as_float32(float(value))
        return Snapshot(controls, self.state, parameters)


def load_request_for(
    snapshot: Snapshot, names: ControlNames, held: Snapshot | None = None
) -> LoadRequest:
    """What to send to an instance that is new, or that holds another tone."""
    states = [] if held else [names.default_state]
    if not held or held.digest != snapshot.digest:
        states.append(snapshot.state)
    news = {} if held and held.parameters == snapshot.parameters else snapshot.parameters
    return LoadRequest(
        snapshot.controls, tuple(state for state in states if state and state.keys), news
    )
