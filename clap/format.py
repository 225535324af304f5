"""CLAP as the supervisor sees it. common/plugin_format.py says what each method is for."""

from collections.abc import Mapping
from pathlib import Path

from ..common.conformance import Contract, Remark
from ..common.errors import LumaError
from ..common.load_request import PackedState
from ..common.plugin import Parameter, Plugin, Port, Preset, Ui, Value
from ..common.state import Properties, State
from ..common.ui_choice import Choice, Kind
from ..shm.urids import Urids
from . import presets
from .catalog import Catalog
from .names import EDITOR, PREFIX, SEQUENCE_BYTES
from .state import as_properties, bytes_in
from .symbols import with_symbols_of
from .target import resolve


class ClapFormat:
    name = "clap"

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self._values: dict[tuple[str, int, str], float] = {}
        """What the texts in rig files mean, for when a scene has no time to ask."""

    def refresh(self) -> None:
        """Every look checks the cache against the files."""

    def find(self, text: str, folder: Path) -> tuple[Plugin, str | None]:
        target = resolve(self.catalog, text, folder)
        return self.catalog.describe(target.path, target.uri), target.preset

    def describe(self, text: str, folder: Path) -> Plugin:
        return self.find(text, folder)[0]

    def refusal(self, plugin: Plugin) -> None:
        return None

    def describe_again(self, plugin: Plugin) -> Plugin:
        return with_symbols_of(plugin, self.catalog.describe(plugin.bundle, plugin.uri))

    def reference(self, plugin: Plugin) -> str:
        files = [each.path for each in self.catalog.survey()[0] if each.entry.uri == plugin.uri]
        if files == [plugin.bundle]:
            return plugin.uri
        return f"{plugin.bundle}#{plugin.uri.removeprefix(PREFIX)}"

    def contract(self, plugin: Plugin) -> Contract:
        return Contract(may_set_controls=True)

    def review(self, plugin: Plugin) -> list[Remark]:
        """The description is what the binary says, so the instance reviews that."""
        return []

    def presets(self, plugin: Plugin) -> list[Preset]:
        return presets.all_of(plugin)

    def find_preset(self, plugin: Plugin, text: str, folder: Path | None) -> Preset:
        return presets.find(plugin, text, folder)

    def read_preset(self, plugin: Plugin, preset: Preset, urids: Urids) -> State:
        controls, state = presets.read(plugin, preset)
        return State(controls, Properties(as_properties(state, urids)), preset.label)

    def read_default_state(self, plugin: Plugin, urids: Urids) -> Properties:
        return Properties()

    def is_saved_state(self, folder: Path) -> bool:
        return False  # CLAP gives a plugin no way to keep files with its state.

    def new_preset_folder(self, plugin: Plugin, label: str) -> Path:
        return presets.new_folder(plugin, label)

    def check_destination(self, plugin: Plugin, folder: Path) -> None:
        presets.check_destination(plugin, folder)

    def write_preset(
        self,
        plugin: Plugin,
        folder: Path,
        label: str,
        controls: Mapping[str, float],
        state: PackedState | None,
        urids: Urids,
    ) -> None:
        presets.write(plugin, folder, label, controls, bytes_in(state, urids) if state else None)

    def value_of_text(
        self, plugin: Plugin, port: Port, text: str, *, may_block: bool
    ) -> float | None:
        if port.id is None:
            return None
        key = plugin.uri, port.id, text
        value = self._values.get(key)
        if value is None and may_block:
            value = self.catalog.value_of_text(plugin, port.id, text)
        if value is not None:
            self._values[key] = value
        return value

    # All of CLAP's parameters are numbers, and so are control ports here. None is a message.

    def largest_message(self, plugin: Plugin) -> int:
        return SEQUENCE_BYTES

    def set_messages(
        self, plugin: Plugin, parameter: Parameter, value: Value, urids: Urids
    ) -> list[bytes]:
        return []

    def get_messages(self, parameter: Parameter | None, urids: Urids) -> list[bytes]:
        return []

    def announced_values(self, plugin: Plugin, message: bytes, urids: Urids) -> dict[str, Value]:
        return {}

    def saved_values(self, plugin: Plugin, state: PackedState, urids: Urids) -> dict[str, Value]:
        return {}

    def saved_parameters(self, plugin: Plugin, state: PackedState, urids: Urids) -> set[str]:
        return set()

    def ui_choices(self, plugin: Plugin, uri: str | None, in_process: bool) -> list[Choice]:
        return [Choice("clap", ui, in_process) for ui in plugin.uis if in_process or uri == ui.uri]

    def ui_objection(self, ui: Ui, in_process: bool) -> str | None:
        if in_process:
            return None
        return f"a CLAP editor opens with -U {EDITOR}, or with its meters with --ui-in-process"

    def ui_kind(self, ui: Ui) -> Kind:
        return "clap"

    def check_ui(self, plugin: Plugin, uri: str) -> None:
        if not plugin.uis:
            raise LumaError(f"{plugin.name} has no editor for X11. Leave out -U to get the panel.")
        if uri != EDITOR:
            raise LumaError(f"{plugin.name} has no UI {uri}. A CLAP plugin's is called {EDITOR}.")
