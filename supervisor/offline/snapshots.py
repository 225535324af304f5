"""What a plugin that runs offline is to load."""

from pathlib import Path

from ...common.load_request import LoadRequest
from ...common.plugin import Preset
from ...common.plugin_format import PluginFormat
from ...shm.urids import Urids
from ..config.control_names import ControlNames
from ..state.snapshot import Snapshot, load_request_for
from ..state.state_cache import StateCache


class Snapshots:
    def __init__(
        self, format: PluginFormat, names: ControlNames, urids: Urids, folder: Path
    ) -> None:
        """Packs states below `folder`, and gives `names` the plugin's default one."""
        self._format = format
        self._names = names
        self._urids = urids
        self._states = StateCache(folder / "states")
        default = format.read_default_state(names.plugin, urids)
        names.default_state = self._states.keep_properties(default)

    def of_preset(self, preset: Preset | None) -> Snapshot:
        """With None, the defaults."""
        if preset is None:
            return Snapshot(self._names.defaults())
        state = self._format.read_preset(self._names.plugin, preset, self._urids)
        controls = self._names.values_of(state.controls)
        return Snapshot(controls, self._states.keep_properties(state.properties))

    def request_for(self, snapshot: Snapshot) -> LoadRequest:
        return load_request_for(snapshot, self._names)
