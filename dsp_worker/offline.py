"""What render, replay, check and the twin share: a plugin that is not on JACK."""

from pathlib import Path
from typing import Any

import msgspec

from ..common.errors import LumaError
from ..common.load_request import LoadRequest
from ..common.plugin import Plugin
from ..shm.channel import Message
from ..shm.child import show_as
from ..shm.health import ProcessHealth
from ..shm.segment import Segment
from ..shm.urids import Urids
from ._core import lib
from .formats import instantiate
from .instance import Instance, InstanceConfig
from .port_table import make_port_table
from .write_blocker import block_writes


class Offline:
    def __init__(self, setup: Message) -> None:
        show_as(setup["role"], setup["name"])
        self.segments = {name: Segment(fd) for name, fd in setup["fds"].items()}
        self.plugin = msgspec.convert(setup["plugin"], Plugin)
        self.urids = Urids(self.segments["urids"])
        self.health = ProcessHealth(self.segments["health"])
        self.scratch = Path(setup["scratch"])
        self.trace = setup["trace"]
        block_writes(setup["scratch"], self.scratch)
        self._instances: list[Instance] = []
        lib.fault_install(self.segments["health"].base, -1)

    def instantiate(self, request: Message, *, live: bool, in_step: bool) -> Any:
        """Returns the runner of a new instance that has loaded the request's settings."""
        scratch = self.scratch / str(len(self._instances))
        config = self.config(request["sample_rate"], request["block_length"], scratch, live=live)
        instance = instantiate(config)
        self._instances.append(instance)
        instance.runner.in_step = in_step
        if complaint := instance.load(msgspec.convert(request["settings"], LoadRequest), 0):
            raise LumaError(complaint)
        return instance.runner

    def config(self, rate: int, block_length: int, scratch: Path, *, live: bool) -> InstanceConfig:
        return InstanceConfig(
            self.plugin,
            make_port_table(self.plugin, rate),
            self.urids,
            sample_rate=rate,
            block_length=block_length,
            scratch=scratch,
            live=live,
            trace=self.trace,
        )
