"""An instance of the plugin in a process with no JACK client: for the twin, or to try a value."""

import asyncio
import shutil
from collections.abc import Callable, Mapping

import msgspec

from ...common.errors import LumaError
from ...shm.health import ProcessHealth
from ...shm.segment import Segment
from ..state.snapshot import Snapshot, load_request_for
from ..system import paths, spawn
from ..system.child import Child, ignore
from ..system.debug_tools import sanitizer_settings
from ..system.exit_reason import how_it_ended
from .controls import Controls
from .process import LONGEST_LOAD_SECONDS


class UnheardInstance:
    def __init__(
        self,
        name: str,
        controls: Controls,
        on_output: Callable[[list[str]], None] = ignore,
        *,
        may_write: bool,
    ) -> None:
        """Unless it `may_write`, it leaves no mark on the user's files or the network."""
        environment = spawn.dsp_environment({}) | sanitizer_settings(controls.plugin.binary)
        started = spawn.start(
            spawn.DSP, environment if may_write else spawn.with_write_blocker(environment)
        )
        self.child = Child(started.pid, started.socket, started.output, on_output)
        self._name = name
        self._controls = controls
        self._health = ProcessHealth.create()
        self._scratch = paths.scratch_root(name) / str(started.pid)
        self.child.on_end = lambda: shutil.rmtree(self._scratch, ignore_errors=True)

    async def load(
        self,
        role: str,
        snapshot: Snapshot,
        block_length: int,
        segments: Mapping[str, Segment] = {},
        *,
        in_step: bool,
        trace: bool = False,
    ) -> None:
        """The snapshot's state must be pinned. If it raises LumaError, the process has ended."""
        controls = self._controls
        shared = {"urids": controls.urids.segment, "health": self._health.segment, **segments}
        way_out = asyncio.get_running_loop().call_later(LONGEST_LOAD_SECONDS, self.child.kill)
        try:
            await self.child.request(
                "playback",
                {key: segment.fd for key, segment in shared.items()},
                role=role,
                name=self._name,
                plugin=msgspec.to_builtins(controls.plugin),
                scratch=str(self._scratch),
                trace=trace,
            )
            await self.child.request(
                "load",
                settings=msgspec.to_builtins(load_request_for(snapshot, controls)),
                sample_rate=controls.sample_rate,
                block_length=block_length,
                in_step=in_step,
            )
        except LumaError:
            await self.child.end(0)
            raise
        finally:
            way_out.cancel()

    def exit_reason(self) -> str:
        return how_it_ended(self._health.fault(), self.child.ended.result())
