"""All that makes a plugin sound as it does."""

from collections.abc import Iterable

from msgspec import Struct

from ...common.load_request import LoadRequest, PackedState
from ...common.plugin import Parameter, Value
from ...common.units import as_float32
from ..config.control_names import Change, ControlNames


class Snapshot(Struct, frozen=True):
    controls: dict[str, float]
    state: PackedState | None = None
    """None for the plugin's default."""
    parameters: dict[str, Value] = {}
    """By URI: those that were set with no saved state to hold them."""
    unsaved: dict[str, Value] = {}
    """By URI: those that the plugin left out of the state. They are set first, so that it wins."""

    @property
    def digest(self) -> str:
        return self.state.digest if self.state else ""

    def is_like(self, other: "Snapshot") -> bool:
        """In all but the controls."""
        return (self.digest, self.parameters, self.unsaved) == (
            other.digest,
            other.parameters,
            other.unsaved,
        )

    def mentions(self) -> set[int | str]:
        return {*(self.state.keys if self.state else ()), *self.unsaved}

    def with_changes(self, changes: Iterable[Change]) -> "Snapshot":
        """Triggers are left out, since firing one is an event and not a setting."""
        controls, parameters = dict(self.controls), dict(self.parameters)
        for control, value in changes:
            if isinstance(control, Parameter):
                parameters[control.uri] = value
            elif not control.scale.trigger:
                controls[control.symbol] = as_float32(float(value))
        return Snapshot(controls, self.state, parameters, self.unsaved)


def load_request_for(
    snapshot: Snapshot, names: ControlNames, held: Snapshot | None = None
) -> LoadRequest:
    """What to send to an instance that is new, or that holds another snapshot."""
    unsaved = {} if held and held.unsaved == snapshot.unsaved else snapshot.unsaved
    states = [] if held else [names.default_state]
    if not held or held.digest != snapshot.digest or unsaved:
        states.append(snapshot.state)
    news = {} if held and held.parameters == snapshot.parameters else snapshot.parameters
    has_state = snapshot.state and snapshot.state.keys
    return LoadRequest(
        snapshot.controls,
        tuple(state for state in states if state and state.keys),
        news if has_state else unsaved | news,
        unsaved if has_state else {},
    )
