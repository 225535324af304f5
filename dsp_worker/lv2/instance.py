"""One plugin instance, for any engine."""

import os
import struct
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..common.errors import LumaError
from ..common.load_request import LoadRequest
from ..common.plugin import Plugin, Value
from ..lv2.atoms import patch_sets
from ..lv2.uris import BUF_SIZE
from ..shm.urids import Urids
from ._core import ffi, lib
from .state_io import StateIo

_JOB_PATIENCE_SECONDS = 0.25
_LONGEST_JOB_CHAIN = 3


class Instance:
    def __init__(
        self,
        plugin: Plugin,
        ports: Any,
        urids: Urids,
        *,
        sample_rate: float,
        block_length: int,
        scratch: Path,
        live: bool,
        trace: bool,
    ) -> None:
        self._plugin = plugin
        self._urids = urids
        self._active = False
        wishes = plugin.required_features + plugin.optional_features
        power_of_two = block_length.bit_count() == 1
        if BUF_SIZE + "powerOf2BlockLength" in plugin.required_features and not power_of_two:
            raise LumaError(f"it needs a period that is a power of two, not {block_length}")

        texts = {"uri": plugin.uri, "binary": plugin.binary, "bundle": plugin.bundle}
        config = {key: lib.strdup(os.fsencode(text)) for key, text in texts.items()} | {
            "scratch": lib.strdup(os.fsencode(scratch / "made")),
            "map": urids.map_feature,
            "unmap": urids.unmap_feature,
            "sample_rate": sample_rate,
            "block_length": block_length,
            # This promise costs a new instance whenever the period shrinks, so make it on request.
            "fixed_block": BUF_SIZE + "fixedBlockLength" in wishes,
            "power_of_two": power_of_two,
            "live": live,
            "trace": trace,
        }
        self.runner = lib.runner_new(ffi.new("RunnerConfig*", config), ports)
        if not lib.runner_instantiate(self.runner):
            raise LumaError(os.fsdecode(ffi.string(self.runner.error)))
        self.state = StateIo(self.runner, urids, scratch)

    @property
    def has_state(self) -> bool:
        return bool(self.runner.state)

    def load(self, sound: LoadRequest, min_frames: int) -> str | None:
        """Take on a sound, and run on silence until it has arrived. Nothing else may run us.

        Returns the plugin's complaint, if its restore() had one.
        """
        for port in self._plugin.ports_of("control", is_input=True):
            if port.symbol in sound.controls:
                self.runner.controls[port.index] = sound.controls[port.symbol]

        complaint = None
        for state in sound.states:
            complaint = self.state.restore(state)
            if not self._active:
                self._activate()
            # Some plugins take up one restore at a time.
            lib.runner_settle(self.runner, 0)
        if not self._active:
            self._activate()

        self._set_parameters(sound.parameters)
        lib.runner_settle(self.runner, max(min_frames, bool(sound.parameters)))
        return complaint

    def is_loading(self) -> bool:
        """Whether the worker is in a long job, so that a save could catch half a state.

        Waits a little, since some plugins give their worker a short job in every cycle.
        """
        worker = self.runner.worker
        deadline = time.monotonic() + _JOB_PATIENCE_SECONDS
        for _ in range(_LONGEST_JOB_CHAIN):
            ticket = lib.worker_ticket(worker)
            while not lib.worker_has_answered(worker, ticket):
                if time.monotonic() > deadline:
                    return True
                time.sleep(0.002)
        return False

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

    def _activate(self) -> None:
        lib.runner_activate(self.runner)
        self._active = True
