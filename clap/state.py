"""A CLAP plugin's state is one run of bytes. Checkpoints hold it as a single property."""

from ..common.load_request import PackedState
from ..common.state import Property, unpack
from ..shm.urids import Urids
from .names import STATE_KEY

_BYTES = "urn:luma-supervise:bytes"


def as_properties(state: bytes | None, urids: Urids) -> tuple[Property, ...]:
    return () if state is None else (Property(urids.map(STATE_KEY), urids.map(_BYTES), state),)


def bytes_in(state: PackedState, urids: Urids) -> bytes | None:
    return next((item.body for item in unpack(state) if urids.unmap(item.key) == STATE_KEY), None)
