"""Reads and sets the controls and parameters of one build of a plugin that runs."""

import functools
from collections.abc import Callable, Mapping, Sequence, Set

from ...common.errors import LumaError
from ...common.load_request import PackedState
from ...common.plugin import Parameter, Plugin, Port, Value
from ...common.plugin_format import PluginFormat
from ...common.units import shortest
from ...common.zone import zone_controls
from ...shm.control_block import TAG_CONTROL_MIDI, ControlBlock
from ...shm.suspects import Suspects
from ...shm.urids import Urids
from ..config.control_names import Change, Control, ControlNames
from ..state.state_cache import StateCache


class Controls(ControlNames):
    """The same names, for a plugin that runs."""

    def __init__(
        self,
        plugin: Plugin,
        format: PluginFormat,
        urids: Urids,
        states: StateCache,
        shm: ControlBlock | None = None,
    ) -> None:
        """With no `shm` it makes one, that holds the defaults."""
        super().__init__(plugin, functools.partial(format.value_of_text, may_block=False))
        self.format = format
        self.urids = urids
        self.shm = shm or ControlBlock.create(len(plugin.ports), format.largest_message(plugin))
        self.suspects = Suspects(self.shm)
        self.parameter_values: dict[str, Value] = {}
        """By URI: what the plugin last announced, or else what it was last told."""
        self.saved_parameter_values: dict[str, Value] = {}
        """By URI: what it last saved, for those that it never announces."""
        self.observers: list[Callable[[Sequence[Change]], None]] = []
        """They are told of all that is set."""
        self._states = states
        self._control_midi: list[bytes] = []
        self._announced: set[str] = set()
        self.default_state = states.keep_properties(format.read_default_state(plugin, urids))
        states.pin(self.default_state)
        if not shm:
            ports = (*self.inputs, *zone_controls(plugin))
            self.reset({port.symbol: self.scale(port).default for port in ports})

    def for_new_build(self, plugin: Plugin) -> "Controls":
        """If its ports are the same, it shares our control block."""
        shm = self.shm if plugin.ports == self.plugin.ports else None
        controls = Controls(plugin, self.format, self.urids, self._states, shm)
        controls.sample_rate = self.sample_rate
        if not shm:
            controls.reset(controls.defaults())
        return controls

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

    def unsaved_by(self, state: PackedState) -> dict[str, Value]:
        """The parameters that differ from their defaults, and that the state may not hold."""
        if not self.parameter_values:
            return {}
        saved = self.format.saved_parameters(self.plugin, state, self.urids)
        return {
            each.uri: value
            for each in self.plugin.parameters
            if each.writable and each.uri not in saved and not each.scale.trigger
            if (value := self.parameter_values.get(each.uri, "")) not in ("", each.scale.default)
        }

    def reset(self, values: Mapping[str, float]) -> None:
        """Replace values while nobody plays."""
        self.shm.reset_values(self._by_index(values))

    def send(self, values: Mapping[str, float]) -> None:
        self.shm.from_supervisor.send(self._by_index(values))

    def set(self, changes: Sequence[Change]) -> None:
        """What the user asks for now, with values from parse()."""
        self.apply(changes)
        for observer in self.observers:
            observer(changes)

    def apply(self, changes: Sequence[Change]) -> None:
        """All the changes to ports take effect in one cycle."""
        for control, value in changes:
            if isinstance(control, Parameter):
                self._send_messages(
                    self.format.set_messages(self.plugin, control, value, self.urids)
                )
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
        return self.read(control)

    def read(self, port: Port) -> float:
        return shortest((self.shm.value if port.is_input else self.shm.meter)(port.index))

    def ask_plugin(self, parameter: Parameter | None = None) -> None:
        """Have the plugin announce one parameter, or all. Not every plugin answers."""
        self.read_reports()
        if self.plugin.parameters and self.plugin.patch_port():
            self._announced -= {parameter.uri} if parameter else set(self._announced)
            self._send_messages(self.format.get_messages(parameter, self.urids))

    def has_announced(self, uris: Set[str]) -> bool:
        """Since it was last asked."""
        self.read_reports()
        return uris <= self._announced

    def read_reports(self) -> bool:
        """Returns whether there were any."""
        reports = list(self.shm.dsp_to_supervisor.read())
        for tag, body in reports:
            if tag == TAG_CONTROL_MIDI:
                self._control_midi.append(body)
            else:
                announced = self.format.announced_values(self.plugin, body, self.urids)
                self.parameter_values.update(announced)
                self._announced.update(announced)
        return bool(reports)

    def take_control_midi(self) -> list[bytes]:
        self.read_reports()
        messages, self._control_midi = self._control_midi, []
        return messages

    def _by_index(self, values: Mapping[str, float]) -> dict[int, float]:
        ports = (*self.inputs, *self.host_inputs)
        return {port.index: values[port.symbol] for port in ports if port.symbol in values}

    def _send_messages(self, messages: Sequence[bytes]) -> None:
        port = self.plugin.patch_port()
        if port is None:
            raise LumaError(f"{self.plugin.name} has parameters, but no port to send them to.")
        for message in messages:
            if not self.shm.supervisor_to_dsp.write(port.index, message):
                raise LumaError("The plugin is not keeping up with its messages. Try again.")
