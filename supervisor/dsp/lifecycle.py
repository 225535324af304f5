"""The states that a DSP process goes through, and what it was started for."""

from enum import Enum, auto


class DspState(Enum):
    JOINING = auto()
    """It opens its JACK client."""
    EMPTY = auto()
    """It has its ports, but no plugin."""
    LOADING = auto()
    LOADED = auto()
    READY = auto()
    """It is wired, and plays as soon as the handover state names it."""
    RELOADING = auto()
    """A spare that takes up a newer snapshot. It cannot play until it has."""
    ANNOUNCED = auto()
    """It plays, its ports are labelled, and the wires on them are the user's to change."""
    RETIRING = auto()
    """Its end is our doing."""

    @property
    def is_loading(self) -> bool:
        return self in (DspState.LOADING, DspState.RELOADING)

    @property
    def can_play(self) -> bool:
        return self in (DspState.READY, DspState.ANNOUNCED)

    def can_step_to(self, state: "DspState") -> bool:
        return state is DspState.RETIRING or state in _STEPS[self]


_STEPS = {
    DspState.JOINING: {DspState.EMPTY},
    DspState.EMPTY: {DspState.LOADING, DspState.READY},
    DspState.LOADING: {DspState.LOADED},
    DspState.LOADED: {DspState.LOADING, DspState.READY},
    DspState.READY: {DspState.RELOADING, DspState.ANNOUNCED},
    DspState.RELOADING: {DspState.READY},
    DspState.ANNOUNCED: {DspState.READY},
    DspState.RETIRING: set(),
}


class Purpose(Enum):
    PLAY = auto()
    """Now, or as the spare."""
    REPLACE = auto()
    """It is to take over from a player that still lives."""
    TRIAL = auto()
    """The same, at the user's request, so that its death is an error and no crash."""
    SECOND_ATTEMPT = auto()
    """It races a load that takes too long while nothing plays."""
    MIRROR = auto()
    """It follows the player, and takes over ahead of the spare."""
    STAND_IN = auto()
    """It loads no plugin, and only holds the name and wires of one that has failed."""


class Defect(Enum):
    """Why a process that lives must be replaced."""

    OUTDATED = auto()
    """It was promised a rate or a period that no longer holds, or runs an old build."""
    UNRESPONSIVE = auto()
    """Its main thread is stuck, so it will answer nothing ever again."""
