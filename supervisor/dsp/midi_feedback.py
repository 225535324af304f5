"""Has the DSP send every mapped value to a controller that has just been wired."""

from ..jack.graph import Link
from ..jack.ports import CONTROL_PORT, FEEDBACK_PORT
from ..jack.wiring import Wiring
from .dsp_group import DspGroup


class Feedback:
    def __init__(self, group: DspGroup, wiring: Wiring) -> None:
        self._group = group
        self._wiring = wiring
        self._name = group.connections.public_name
        self._links: set[Link] = set()
        wiring.observers[self._name] = self.update

    def update(self) -> None:
        shm, before = self._group.controls.shm, self._links
        outputs = self._wiring.links_of(f"{self._name}:{FEEDBACK_PORT}")
        # The inputs count too, since the DSP finds out from what comes back whether they echo.
        inputs = outputs and self._wiring.links_of(f"{self._name}:{CONTROL_PORT}")
        self._links = (outputs or set()) | (inputs or set())
        if outputs is not None and (self._links - before or not shm.has_feedback):
            shm.request_feedback()
