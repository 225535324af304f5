"""Reads and sets the controls and parameters of a plugin that runs."""

import asyncio
from collections.abc import Mapping, Sequence

from ...common.errors import LumaError
from ...common.plugin import Parameter, Plugin, Port, Value
from ...common.units import shortest
from ...lv2 import atoms
from ...shm.control_block import TAG_CONTROL_MIDI, ControlBlock
from ...shm.urids import Urids
from ..config.control_names import Control, ControlNames

_ANSWER_SECONDS = 0.3


class Controls(ControlNames):
    """The same names, for a plugin that runs."""

    def __init__(self, plugin: Plugin, block: ControlBlock, urids: Urids) -> None:
        super().__init__(plugin)
        self.shm = block
        self.parameter_values: dict[str, Value] = {}
        """By URI: what the plugin last announced, or else what it was last told."""
        self.saved_parameter_values: dict[str, Value] = {}
        """By URI: what it last saved, for those that it never announces."""
        self.urids = urids
        self._announced: set[str] = set()
        self._control_midi: list[bytes] = []

    def values(self) -> dict[str, float]:
        return {port.symbol: self.shm.value(port.index) for port in self.inputs}

    def host_values(self) -> dict[str, float]:
        return {port.symbol: self.shm.value(port.index) for port in self.host_inputs}

    def lasting_values(self) -> dict[str, float]:
        """All but triggers, whose firing is an event and not a setting."""
        ports = (*self.inputs, *self.host_inputs)
        return {port.symbol: self.shm.value(port.index) for port in ports if not port.scale.trigger}

    def writable_parameter_values(self) -> dict[str, Value]:
        writable = {parameter.uri for parameter in self.plugin.parameters if parameter.writable}
        return {uri: value for uri, value in self.parameter_values.items() if uri in writable}

    def reset(self, values: Mapping[str, float]) -> None:
        """Replace values while nobody plays."""
        self.shm.reset_values(self._by_index(values))

    def send(self, values: Mapping[str, float]) -> None:
        self.shm.from_supervisor.send(self._by_index(values))

    def set(self, changes: Sequence[tuple[Control, Value]]) -> None:
        """Values from parse(). All those of ports take effect in one cycle."""
        for control, value in changes:
            if isinstance(control, Parameter):
                for atom in atoms.patch_sets(self.urids, self.plugin, control, value):
                    self._send_atom(atom)
                self.parameter_values[control.uri] = value
        # A trigger falls back by itself, and a release must not overwrite a press in the mailbox.
        self.send(
            {
                each.symbol: float(value)
                for each, value in changes
                if isinstance(each, Port)
                and not (each.scale.trigger and value == each.scale.default)
            }
        )

    def peek(self, control: Control) -> Value | None:
        """The last known value. A parameter has none until it is set or the plugin tells."""
        if isinstance(control, Parameter):
            return (self.saved_parameter_values | self.parameter_values).get(control.uri)
        read = self.shm.value if control.is_input else self.shm.meter
        return shortest(read(control.index))

    async def ask_plugin(self, parameter: Parameter | None = None) -> None:
        """Have the plugin announce one parameter, or all. Not every plugin answers."""
        wanted = {each.uri for each in ([parameter] if parameter else self.plugin.parameters)}
        if not wanted or not self.plugin.patch_port():
            return
        self.read_reports()
        self._announced -= wanted
        self._send_atom(atoms.patch_get(self.urids))
        if parameter:
            self._send_atom(atoms.patch_get(self.urids, parameter))
        deadline = asyncio.get_running_loop().time() + _ANSWER_SECONDS
        while not wanted <= self._announced and asyncio.get_running_loop().time() < deadline:
            await asyncio.sleep(0.01)
            self.read_reports()

    def read_reports(self) -> bool:
        """Returns whether there were any."""
        reports = list(self.shm.dsp_to_supervisor.read())
        for tag, body in reports:
            if tag == TAG_CONTROL_MIDI:
                self._control_midi.append(body)
                continue
            for uri, value in atoms.patch_values(self.urids, body).items():
                if parameter := self.plugin.parameter_called(uri):
                    self.parameter_values[parameter.uri] = value
                    self._announced.add(parameter.uri)
        return bool(reports)

    def take_control_midi(self) -> list[bytes]:
        self.read_reports()
        messages, self._control_midi = self._control_midi, []
        return messages

    def _by_index(self, values: Mapping[str, float]) -> dict[int, float]:
        ports = (*self.inputs, *self.host_inputs)
        return {port.index: values[port.symbol] for port in ports if port.symbol in values}

    def _send_atom(self, atom: bytes) -> None:
        port = self.plugin.patch_port()
        if port is None:
            raise LumaError(f"{self.plugin.name} has parameters, but no port to send them to.")
        if not self.shm.supervisor_to_dsp.write(port.index, atom):
            raise LumaError("The plugin is not keeping up with its messages. Try again.")
