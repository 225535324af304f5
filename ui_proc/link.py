"""The shared memory between a window and the DSP."""

import os
import select
import threading
from collections.abc import Iterator, Mapping

from ..common.plugin import Plugin
from ..shm.control_block import ChangeDetector, ControlBlock
from ..shm.handover import HandoverState
from ..shm.health import ProcessHealth
from ..shm.segment import Segment
from ..shm.urids import Urids

_WRITABLE = ("ui", "health")


class Link:
    def __init__(self, plugin: Plugin, fds: Mapping[str, int], *, dump: bool) -> None:
        segments = {name: Segment(fd, writable=name in _WRITABLE) for name, fd in fds.items()}
        for segment in segments.values():
            segment.close_descriptor()
        self.urids = Urids(segments["urids"], write_protected=True)
        self.health = ProcessHealth(segments["health"])
        self.handover = HandoverState(segments["handover"])
        self.block = ControlBlock(segments["ports"], segments["ui"])
        self.block.dsp_to_ui.discard()
        self._ports = (*plugin.ports, *plugin.host_controls())
        inputs = [port.index for port in self._ports if port.kind == "control" and port.is_input]
        self._values = ChangeDetector(self.block, inputs, meters=False)
        self._is_dumping = dump
        self._writing = threading.Lock()  # A ring has one producer; a UI may have many threads.

    def write_control(self, control: int, value: float) -> None:
        # A trigger falls back by itself, and its release must not overwrite a press in the mailbox.
        scale = self._ports[control].scale
        if not (scale.trigger and value == scale.default):
            self.block.from_ui.send({control: value})
        self._values.assume(control, value)
        self._dump(control, value, to_dsp=True)

    def write_atom(self, port: int, atom: bytes) -> None:
        with self._writing:
            self.block.ui_to_dsp.write(port, atom)
        self._dump(port, atom, to_dsp=True)

    def new_values(self) -> list[tuple[int, float]]:
        """The control inputs that somebody else has changed. At first, all of them."""
        changes = self._values.changes()
        for control, value in changes:
            self._dump(control, value, to_dsp=False)
        return changes

    def new_atoms(self) -> Iterator[tuple[int, bytes]]:
        for port, atom in self.block.dsp_to_ui.read():
            self._dump(port, atom, to_dsp=False)
            yield port, atom

    def _dump(self, index: int, content: float | bytes, *, to_dsp: bool) -> None:
        if self._is_dumping:
            from ..lv2 import dump

            direction, port = dump.TO_DSP if to_dsp else dump.TO_UI, self._ports[index]
            if isinstance(content, bytes):
                _print_whole(dump.describe_atom(direction, port, content, self.urids))
            else:
                _print_whole(dump.describe_control(direction, port, content))


def _print_whole(text: str) -> None:
    """Our output does not block, and drops what does not fit. A dump must lose nothing."""
    data = os.fsencode(text) + b"\n"
    while data:
        select.select([], [1], [])
        try:
            data = data[os.write(1, data) :]
        except BlockingIOError:
            continue
        except BrokenPipeError:
            return
