"""The control block: values, meters, mailboxes and rings."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

from ._shm import ffi, lib
from .segment import Segment

PROTOCOL_VERSION: int = lib.PROTOCOL_VERSION
ANY_CHANNEL: int = lib.ANY_CHANNEL
MAX_BINDINGS: int = lib.MAX_BINDINGS
TAG_CONTROL_MIDI: int = lib.TAG_CONTROL_MIDI
BIND_TOGGLE: int = lib.BIND_TOGGLE
BIND_PICKUP: int = lib.BIND_PICKUP
BIND_LOGARITHMIC: int = lib.BIND_LOGARITHMIC
BIND_INTEGER: int = lib.BIND_INTEGER
ENCODING_7_BIT: int = lib.ENCODING_7_BIT
ENCODING_14_BIT: int = lib.ENCODING_14_BIT
ENCODING_TWOS_COMPLEMENT: int = lib.ENCODING_TWOS_COMPLEMENT
ENCODING_OFFSET: int = lib.ENCODING_OFFSET
ENCODING_SIGN_BIT: int = lib.ENCODING_SIGN_BIT

_MIN_RING_BYTES = 1 << 20
_MAX_RING_SLACK = 4 << 20


class RawBinding(NamedTuple):
    """A MidiBinding of protocol.h."""

    status: int
    channel: int
    number: int
    flags: int
    control: int
    low: float
    high: float
    encoding: int = ENCODING_7_BIT
    steps: int = 1


class Ring:
    """Use only the end that is yours. Each call first mends that end after a stray write."""

    def __init__(self, view: Any, owner: object) -> None:
        self._view = view
        self._owner = owner
        self._record = ffi.new("Record*")

    def write(self, tag: int, body: bytes) -> bool:
        lib.ring_rejoin(self._view, self._view.producer)
        return bool(lib.ring_write(self._view, tag, body, len(body)))

    def read(self, most: int = 4096) -> Iterator[tuple[int, bytes]]:
        """Yield tags and bodies; at most `most`, so that a fast producer cannot hold us."""
        lib.ring_rejoin(self._view, self._view.consumer)
        for _ in range(most):
            if not lib.ring_peek(self._view, self._record):
                return
            body = bytearray(self._record.size)
            if lib.ring_take(self._view, self._record, ffi.from_buffer(body)):
                yield self._record.tag, bytes(body)

    def discard(self) -> None:
        """As the consumer, drop whatever waits."""
        self._view.consumer.position = self._view.producer.position

    @property
    def dropped(self) -> int:
        """How many records the producer could not fit."""
        return int(self._view.producer.lost)


class Mailbox:
    def __init__(self, view: Any, owner: object) -> None:
        self._view = view
        self._owner = owner
        self._is_staging = False

    @contextlib.contextmanager
    def staging(self) -> Iterator[None]:
        """What is sent meanwhile waits for the next send, or for RigState.release_staged()."""
        self._is_staging = True
        try:
            yield
        finally:
            self._is_staging = False

    def send(self, values: Mapping[int, float]) -> None:
        """Send values by control number, to take effect in one cycle."""
        for control, value in values.items():
            lib.mailbox_put(self._view, control, value)
        if not self._is_staging:
            lib.mailbox_send(self._view)


class ControlBlock:
    def __init__(self, ports: Segment, ui: Segment) -> None:
        self.ports_segment = ports
        self.ui_segment = ui
        self._view = view = ffi.new("ControlBlock*")
        lib.control_block_open(view, ports.base, ui.base)
        self.control_count: int = view.control_count
        memory = (view, ports, ui)
        self.from_supervisor = Mailbox(ffi.addressof(view, "from_supervisor"), memory)
        self.from_ui = Mailbox(ffi.addressof(view, "from_ui"), memory)
        self.supervisor_to_dsp = Ring(ffi.addressof(view, "supervisor_to_dsp"), memory)
        self.dsp_to_supervisor = Ring(ffi.addressof(view, "dsp_to_supervisor"), memory)
        self.ui_to_dsp = Ring(ffi.addressof(view, "ui_to_dsp"), memory)
        self.dsp_to_ui = Ring(ffi.addressof(view, "dsp_to_ui"), memory)

    @classmethod
    def create(cls, port_count: int, largest_atom: int) -> Self:
        """The UI's rings hold several cycles of atoms, but a huge buffer only once."""
        capacity = max(_MIN_RING_BYTES, largest_atom + min(4 * largest_atom, _MAX_RING_SLACK))
        sizes = lib.control_block_sizes(port_count, capacity)
        ports = Segment.create(sizes.ports)
        header = ffi.cast("PortsHeader*", ports.base)
        header.port_count = port_count
        header.ring_capacity = capacity
        return cls(ports, Segment.create(sizes.ui))

    def value(self, control: int) -> float:
        """The newest value of a control input, whether or not the DSP has seen it."""
        return float(lib.control_block_value(self._view, self._checked(control)))

    def meter(self, port: int) -> float:
        """A control output's value, or an audio port's recent peak."""
        return float(self._view.meters[self._checked(port)])

    def reset_values(self, values: Mapping[int, float]) -> None:
        """Set values behind the DSP's back. Only for when nobody plays."""
        for control, value in values.items():
            lib.control_block_reset_value(self._view, self._checked(control), value)

    def grab(self, control: int, grabbed: bool) -> None:
        lib.control_block_grab(self._view, self._checked(control), grabbed)

    def publish_map(self, bindings: Sequence[RawBinding]) -> None:
        lib.control_block_publish_map(
            self._view, ffi.new("MidiBinding[]", list(bindings)), len(bindings)
        )

    def set_ui_listening(self, listening: bool) -> None:
        self._view.header.ui_listening = listening

    def set_learning(self, learning: bool) -> None:
        self._view.header.learning = learning

    def request_feedback(self) -> None:
        """Have the DSP send every mapped value to the controllers, and from then on each change."""
        header = self._view.header
        header.feedback_requests = header.feedback_requests % 0xFFFFFFFF + 1

    @property
    def has_feedback(self) -> bool:
        return bool(self._view.header.feedback_requests)

    def _checked(self, control: int) -> int:
        if not 0 <= control < self.control_count:
            raise IndexError(f"no control {control}")
        return control


def see_announced() -> None:
    """Between reading a counter and reading what it announces, which ARM could otherwise swap."""
    lib.memory_fence()


class ChangeDetector:
    """Reports which of some control inputs, or of some meters, changed. At first, all did."""

    def __init__(self, shm: ControlBlock, controls: Sequence[int], *, meters: bool) -> None:
        self._shm = shm
        self._meters = meters
        self._controls = ffi.new("uint32_t[]", [shm._checked(each) for each in controls])
        self._changed = ffi.new("uint32_t[]", len(controls))
        self._seen = ffi.new("float[]", [math.nan] * shm.control_count)

    def changes(self) -> list[tuple[int, float]]:
        count = lib.control_block_changes(
            self._shm._view,
            self._meters,
            self._controls,
            len(self._controls),
            self._seen,
            self._changed,
        )
        return [(control, self._seen[control]) for control in self._changed[0:count]]

    def assume(self, control: int, value: float) -> None:
        """Note a value that the caller wrote itself, so that it does not come back as news."""
        self._seen[control] = value
