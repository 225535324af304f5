"""One plugin instance, of any format and for any engine."""

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple, Protocol, runtime_checkable

from ..common.conformance import Remark
from ..common.errors import LumaError
from ..common.load_request import LoadRequest, PackedState
from ..common.plugin import Plugin
from ..shm.urids import Urids
from ._core import ffi, lib


class InstanceConfig(NamedTuple):
    plugin: Plugin
    ports: Any
    urids: Urids
    sample_rate: float
    block_length: int
    scratch: Path
    live: bool
    trace: bool
    observer: Any = None
    """A RunObserver*. This and the rest are for `check`."""
    empty_blocks: bool = False
    withheld: tuple[str, ...] = ()
    """Some of its Contract's optional_features."""


class Instance(Protocol):
    """What a format does outside the audio thread. Its PluginFormat in C does the rest."""

    runner: Any

    def load(self, request: LoadRequest, min_frames: int) -> str | None:
        """Take on settings, and run on silence until they have arrived. Nothing else may run us.

        Returns the plugin's complaint, if it had one.
        """

    def save(self, files: Path, also_copy: Sequence[Path]) -> PackedState:
        """Save into the folder above `files`. Files below `also_copy` count as the plugin's."""

    def is_loading(self) -> bool:
        """Whether a long job is under way, so that a save could catch half a state."""

    def background_paused(self) -> AbstractContextManager[None]:
        """Holds back the plugin's work in the background."""

    def ui_handles(self) -> tuple[Any, ...]:
        """What a UI in this process needs to reach the instance."""

    def review(self) -> list[Remark]:
        """Where the binary differs from the description. Only for one that was never activated."""


Hold = Callable[[], AbstractContextManager[None]]
"""Within it, no other thread runs the plugin. A period that falls there is lost."""


@runtime_checkable
class Interactive(Protocol):
    """An Instance whose plugin also has dealings with the main thread while it plays."""

    wake_fd: int
    """Readable when serve() has something to do."""

    def serve(self, hold: Hold, is_running: Callable[[], bool]) -> bool:
        """`is_running` says whether the audio thread runs it. Returns False if it cannot go on."""

    def new_description(self) -> Plugin | None:
        """Once, after the plugin has added or reshaped controls."""

    def text_of(self, port: int) -> str | None:
        """The value that the plugin holds for a control, as it writes that itself."""

    def value_of(self, port: int, text: str) -> float | None: ...

    def take_state(self, state: bytes | PackedState) -> bool:
        """Load another instance's state while playing, unless it is the same as ours."""

    def unload(self) -> None:
        """After the runner's cleanup, as the process ends."""


def make_runner(config: InstanceConfig, **of_format: object) -> Any:
    """A Runner* with its plugin instantiated. The format fills in the rest of RunnerConfig."""
    plugin = config.plugin
    texts = {"uri": plugin.uri, "binary": plugin.binary, "bundle": plugin.bundle}
    fields = {key: lib.strdup(os.fsencode(text)) for key, text in texts.items()} | {
        "scratch": lib.strdup(os.fsencode(config.scratch / "made")),
        "withheld": lib.strdup("".join(f"{each} " for each in config.withheld).encode()),
        "observer": config.observer or lib.sanitizer_observer(),
        "empty_blocks": config.empty_blocks,
        "map": config.urids.map_feature,
        "unmap": config.urids.unmap_feature,
        "sample_rate": config.sample_rate,
        "block_length": config.block_length,
        "live": config.live,
        "trace": config.trace,
    }
    runner = lib.runner_new(ffi.new("RunnerConfig*", fields | of_format), config.ports)
    if not lib.runner_instantiate(runner):
        raise LumaError(os.fsdecode(ffi.string(runner.error)))
    return runner
