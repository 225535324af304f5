"""What a DSP process is asked to sound like, in the form that it is sent."""

from msgspec import Struct


class PackedState(Struct, frozen=True):
    """A plugin's properties, packed into a folder of ours."""

    folder: str
    digest: str
    """Equal for equal states. It covers the files that the plugin made, too."""
    keys: tuple[int, ...]
    origin: str = ""
    """For a state that was read from Turtle, the folder where its relative paths start."""


class LoadRequest(Struct, frozen=True):
    controls: dict[str, float] = {}
    states: tuple[PackedState, ...] = ()
    """Restored in order: the plugin's default state comes first."""
    parameters: dict[str, float | int | bool | str] = {}
    """By URI, set after that."""
    early_parameters: dict[str, float | int | bool | str] = {}
    """Set before the last state, which wins if it holds them after all."""
