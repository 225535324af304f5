"""An instance of an LV2 plugin. See Instance for what each method is for."""

import contextlib
import struct
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...common.conformance import Remark
from ...common.errors import LumaError
from ...common.load_request import LoadRequest, PackedState
from ...common.plugin import Value
from ...lv2.atoms import patch_sets
from ...lv2.support import atom_buffer_size
from ...lv2.uris import BUF_SIZE
from .._core import ffi, lib
from ..instance import InstanceConfig, make_runner
from .review import review
from .state_io import StateIo

_JOB_PATIENCE_SECONDS = 0.25
_LONGEST_JOB_CHAIN = 3


class Lv2Instance:
    def __init__(self, config: InstanceConfig) -> None:
        self._plugin = plugin = config.plugin
        self._urids = config.urids
        power_of_two = config.block_length.bit_count() == 1
        if BUF_SIZE + "powerOf2BlockLength" in plugin.required_features and not power_of_two:
            raise LumaError(f"it needs a period that is a power of two, not {config.block_length}")

        features = plugin.required_features + plugin.optional_features
        self.runner = make_runner(
            config,
            format=lib.lv2_format(),
            sequence_size=atom_buffer_size(plugin),
            # This promise costs a new instance whenever the period shrinks, so make it on request.
            fixed_block=BUF_SIZE + "fixedBlockLength" in features,
            power_of_two=power_of_two,
        )
        self._native = ffi.cast("Lv2Plugin*", self.runner.plugin)
        self._state = StateIo(self.runner, config.urids, config.scratch)

    def load(self, request: LoadRequest, min_frames: int) -> str | None:
        for port in self._plugin.ports_of("control", is_input=True):
            if port.symbol in request.controls:
                self.runner.controls[port.index] = request.controls[port.symbol]

        complaint = None
        for number, state in enumerate(request.states, 1):
            if request.early_parameters and number == len(request.states):
                lib.runner_activate(self.runner)
                self._set_parameters(request.early_parameters)
                lib.runner_settle(self.runner, 1)
            complaint = self._state.restore(state)
            lib.runner_activate(self.runner)
            # Some plugins take up one restore at a time.
            lib.runner_settle(self.runner, 0)
        lib.runner_activate(self.runner)

        self._set_parameters(request.parameters)
        lib.runner_settle(self.runner, max(min_frames, bool(request.parameters)))
        return complaint

    def save(self, files: Path, also_copy: Sequence[Path]) -> PackedState:
        return self._state.save(files, also_copy)

    def is_loading(self) -> bool:
        """Waits a little, since some plugins give their worker a short job in every cycle."""
        worker = self._native.worker
        deadline = time.monotonic() + _JOB_PATIENCE_SECONDS
        for _ in range(_LONGEST_JOB_CHAIN):
            ticket = lib.worker_ticket(worker)
            while not lib.worker_has_answered(worker, ticket):
                if time.monotonic() > deadline:
                    return True
                time.sleep(0.002)
        return False

    @contextlib.contextmanager
    def background_paused(self) -> Iterator[None]:
        lib.worker_pause(self._native.worker)
        try:
            yield
        finally:
            lib.worker_resume(self._native.worker)

    def ui_handles(self) -> tuple[Any, ...]:
        return self._native.instance, ffi.cast("void*", self._native.descriptor.extension_data)

    def review(self) -> list[Remark]:
        return review(self._plugin, self.runner)

    def _set_parameters(self, values: Mapping[str, Value]) -> None:
        """The messages reach the plugin in its next run."""
        plugin, port = self._plugin, self._plugin.patch_port()
        for parameter in plugin.parameters:
            if port and parameter.writable and parameter.uri in values:
                for atom in patch_sets(self._urids, plugin, parameter, values[parameter.uri]):
                    size, type_urid = struct.unpack_from("=II", atom)
                    lib.sequence_append(
                        self.runner.sequences + port.index, 0, type_urid, atom[8:], size
                    )
