"""The calls that other layers still make on the patchbay. They are moving to Wiring."""

from collections.abc import Callable

from .graph import Wire
from .patchbay import Patchbay


class OldPatchbay:
    def __init__(self, patchbay: Patchbay, leave: Callable[[str], None]) -> None:
        self._patchbay = patchbay
        self.wanted = patchbay.wanted.wires
        self.members = patchbay.members
        self.public_names = patchbay.members.public_names
        self.foreign_ports = patchbay.wanted.foreign_names
        self.join, self.leave, self.forget = patchbay.join, leave, patchbay.forget

    def as_typed(self, wire: Wire) -> Wire:
        return wire

    def wanted_for(self, wire: Wire) -> Wire | None:
        return wire if wire in self.wanted | self._patchbay.wanted.links else None

    def is_present(self, wire: Wire) -> bool:
        resolved = self._patchbay.wanted.resolved.get(wire)
        return bool(resolved and any(map(self._patchbay.is_connected, resolved.links)))
