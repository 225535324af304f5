"""The one owner of the snapshot that every process of a plugin should hold."""

from msgspec.structs import replace

from ...common.errors import LumaError
from ...common.load_request import PackedState
from ..dsp.dsp_group import DspGroup
from ..dsp.process import Dsp
from ..state.snapshot import Snapshot


class CurrentSnapshot:
    def __init__(self, group: DspGroup) -> None:
        self._group = group
        self._snapshot: Snapshot | None = None
        """Its controls are stale; the control block has those."""

    @property
    def is_known(self) -> bool:
        """It is not until JACK's sample rate is, since some ranges depend on that."""
        return self._snapshot is not None

    def get(self) -> Snapshot:
        controls = self._group.controls.lasting_values()
        return replace(self._snapshot or Snapshot({}), controls=controls)

    def is_held_by(self, dsp: Dsp) -> bool:
        return bool(dsp.snapshot and self._snapshot and dsp.snapshot.is_like(self._snapshot))

    def begin(self, snapshot: Snapshot) -> None:
        """The first, while nobody plays."""
        self._group.controls.reset(snapshot.controls)
        self.take_over(snapshot)

    def go_back_to(self, snapshot: Snapshot) -> None:
        """Only while nobody plays. Mute, bypass and mix are the user's, and stay as they are."""
        own = self._group.controls.host_values()
        self.begin(replace(snapshot, controls=snapshot.controls | own))

    def take_over(self, snapshot: Snapshot) -> None:
        """A process that loaded this has the sound now, and has set the controls itself."""
        self._group.controls.parameter_values = snapshot.unsaved | snapshot.parameters
        self._set(snapshot)

    def follow(self, player: Dsp, snapshot: Snapshot) -> None:
        """The player holds this, or something that is to count as this."""
        player.hold(snapshot)
        self._set(snapshot)

    def check_complete(self, saved: PackedState) -> None:
        """A plugin that had a state, and now saves none, has failed to save."""
        before = (self._snapshot and self._snapshot.state) or self._group.controls.default_state
        if before and before.keys and not saved.keys:
            raise LumaError("the plugin's save() failed, or gave nothing")

    def _set(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        if (mirror := self._group.mirror) and mirror.state.can_play:
            mirror.hold(snapshot)
        self._group.changes.notify()
