"""All that makes a plugin sound as it does."""

from msgspec import Struct

from ..lv2.atoms import Value
from ..lv2.sound import PackedState


class Tone(Struct, frozen=True):
    controls: dict[str, float]
    state: PackedState | None = None
    """None for the plugin's default."""
    parameters: dict[str, Value] = {}
    """By URI: those that no state holds yet, or that the plugin does not save."""

    @property
    def digest(self) -> str:
        return self.state.digest if self.state else ""
