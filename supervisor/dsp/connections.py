"""Tells the wiring which JACK clients are one plugin's, and waits until they are wired."""

import time
from collections.abc import Callable

from ...shm.channel import Message
from ..jack.graph import Wire
from ..jack.members import Member
from ..jack.ports import labels_of
from ..jack.wiring import Wiring
from ..system import paths
from ..system.problem import Problem
from ..system.requests import RefusedError
from .lifecycle import DspState
from .process import Dsp

_WIRING_SECONDS = 15.0


class Connections:
    def __init__(self, name: str, wiring: Wiring) -> None:
        self.public_name = paths.jack_name(name)
        self._wiring = wiring
        self._xruns_seen = wiring.xruns
        wiring.add_plugin(self.public_name)

    def wanted(self) -> tuple[Wire, ...]:
        """As the user gave them, for storing."""
        return self._wiring.wanted_by(self.public_name)

    def status(self) -> list[Message]:
        return self._wiring.status(self.public_name)

    def forget(self) -> None:
        self._wiring.remove_plugin(self.public_name)

    def problems(self) -> list[Problem]:
        return self._wiring.problems(self.public_name)

    def take_xruns(self) -> int:
        """Those since the last call, on a server where the DSP cannot count them itself."""
        seen, self._xruns_seen = self._xruns_seen, self._wiring.xruns
        return self._xruns_seen - seen

    async def sync(self) -> bool:
        return await self._wiring.sync()

    def on_server_gone(self) -> None:
        self._wiring.on_server_gone()

    def add_client(self, dsp: Dsp, client: str, is_player: Callable[[], bool]) -> None:
        def is_leading() -> bool:
            return dsp.client == client and is_player() and dsp.state is DspState.ANNOUNCED

        def is_leaving() -> bool:
            return dsp.is_dying or client not in (dsp.client, self.public_name)

        self._wiring.join(dsp.jack_names[client], Member(self.public_name, is_leading, is_leaving))
        dsp.clients.add(client)

    def remove_client(self, dsp: Dsp, client: str) -> None:
        dsp.clients.discard(client)
        self._wiring.leave(dsp.jack_names[client])

    def set_audible(self, dsp: Dsp, audible: bool) -> None:
        for client in dsp.clients:
            self._wiring.set_audible(dsp.jack_names[client], audible)

    async def wire(self, dsp: Dsp, is_first: Callable[[], bool] = lambda: False) -> bool:
        """Returns whether there was anything to wire.

        What has no wires must not be given the sound, unless it `is_first` to have it.
        """
        self.set_audible(dsp, True)
        has_wires = bool(self._wiring.wanted_by(self.public_name))
        deadline = time.monotonic() + _WIRING_SECONDS
        while has_wires and not await self._wiring.sync(dsp.jack_name if is_first() else ""):
            if not dsp.child.is_alive or is_first():
                break
            if time.monotonic() > deadline:
                raise RefusedError("the JACK server does not answer", no_server=True)
        return has_wires

    async def label(self, dsp: Dsp) -> None:
        self._wiring.label(labels_of(dsp.jack_name, dsp.controls.plugin))
        # Until the wire agent is watching, a wire that the user made would be lost in a crash.
        await self._wiring.sync()
