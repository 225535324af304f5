"""Ties a CLAP plugin's buses, note ports and parameters, as they are now, to the runner's ports."""

from typing import Any

from ...clap.host.buffers import Buffers
from ...clap.host.plugin import HostedPlugin
from ...common.plugin import Plugin, PortKind
from .._core import ffi, lib


class Layout:
    """Nothing may run the plugin while it changes."""

    def __init__(self, hosted: HostedPlugin, plugin: Plugin, runner: Any, frames: int) -> None:
        self._hosted = hosted
        self._plugin = plugin
        self._runner = runner
        self._native = ffi.cast("ClapPlugin*", runner.plugin)
        self._frames = frames
        self._note_rows: object = None
        self._in_use: dict[str, object] = {}
        """What the audio thread has pointers into."""

    def read_ports(self) -> None:
        """Only while it is inactive."""
        process = self._native.process
        inputs, outputs = self._in_use["audio"] = self._buffers(True), self._buffers(False)
        process.audio_inputs = ffi.cast("void*", inputs.array)
        process.audio_outputs = ffi.cast("void*", outputs.array)
        process.audio_inputs_count, process.audio_outputs_count = inputs.count, outputs.count
        self._read_note_inputs()
        self._read_note_outputs()

    def read_params(self) -> None:
        ports = {port.id: port for port in self._plugin.ports if port.kind == "control"}
        rows = [
            (param.id, port.index, param.cookie, param.minimum, param.maximum, is_integer)
            for param in sorted(self._hosted.parameters(), key=lambda param: param.id)
            if (port := ports.get(param.id))
            for is_integer in [param.is_stepped and port.scale.integer]
        ]
        self._in_use["params"] = table = ffi.new("ClapParam[]", rows)
        lib.clap_set_params(self._native, table, len(table))

    def _indices(self, kind: PortKind, is_input: bool) -> dict[int, list[int]]:
        by_id: dict[int, list[int]] = {}
        for port in self._plugin.ports_of(kind, is_input=is_input):
            if port.id is not None:
                by_id.setdefault(port.id, []).append(port.index)
        return by_id

    def _buffers(self, is_input: bool) -> Buffers:
        signals = {
            bus: [self._runner.signals[index] for index in indices]
            for bus, indices in self._indices("audio", is_input).items()
        }
        # An output that the plugin has given up would repeat its last block.
        for channels in signals.values():
            for channel in channels:
                ffi.buffer(channel, 4 * self._frames)[:] = bytes(4 * self._frames)
        return Buffers(self._hosted.buses(is_input=is_input), self._frames, signals)

    def _read_note_inputs(self) -> None:
        indices = self._indices("atom", True)
        rows = [
            {
                "port": indices[number][0],
                "index": number,
                "takes_midi": port.takes_midi,
                "gets_notes": port.takes_notes and port.prefers_notes,
            }
            for number, port in enumerate(self._hosted.note_ports(is_input=True))
            if number in indices
        ]
        # They remember the pedal, and the notes that it holds.
        if rows != self._note_rows:
            self._in_use["notes in"] = self._native.note_inputs = ffi.new("NoteInput[]", rows)
            self._native.note_input_count, self._note_rows = len(rows), rows

    def _read_note_outputs(self) -> None:
        indices, outputs = self._indices("atom", False), self._native.note_outputs
        count = len(self._hosted.note_ports(is_input=False))
        ports = [indices.get(number, [lib.NO_PORT])[0] for number in range(count)]
        self._in_use["notes out"] = outputs.ports = ffi.new("uint32_t[]", ports)
        outputs.count = count
