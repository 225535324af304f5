"""LV2 as the supervisor sees it. common/plugin_format.py says what each method is for."""

from collections.abc import Mapping
from pathlib import Path

from ..common.conformance import Contract, DescriptionError, Remark
from ..common.errors import LumaError
from ..common.load_request import PackedState
from ..common.plugin import Parameter, Plugin, Port, Preset, Ui, Value
from ..common.state import Properties, State, unpack
from ..common.ui_choice import Choice, Kind
from ..shm.urids import Urids
from . import atoms, conformance, presets, state_reader, support, ui_choice
from .catalog import Catalog, search_path
from .describe import describe
from .target import resolve


class Lv2Format:
    name = "lv2"

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    def refresh(self) -> None:
        self._catalog.refresh()

    def find(self, text: str, folder: Path) -> tuple[Plugin, str | None]:
        target = resolve(self._catalog, text, folder)
        return self._describe(target.uri), target.preset

    def describe(self, text: str, folder: Path) -> Plugin:
        return describe(self._catalog, resolve(self._catalog, text, folder).uri)

    def refusal(self, plugin: Plugin) -> str | None:
        return support.refusal(plugin)

    def find_in(self, bundle: Path, uri: str) -> Plugin:
        self._catalog.add_bundle(bundle)
        return self._describe(uri)

    def describe_again(self, plugin: Plugin) -> Plugin:
        self.refresh()
        return self._describe(plugin.uri)

    def reference(self, plugin: Plugin) -> str:
        bundle = Path(plugin.bundle)
        return plugin.uri if bundle.parent in search_path() else str(bundle)

    def contract(self, plugin: Plugin) -> Contract:
        return conformance.contract_of(plugin)

    def review(self, plugin: Plugin) -> list[Remark]:
        return conformance.review(self._catalog, plugin)

    def presets(self, plugin: Plugin) -> list[Preset]:
        return self._catalog.presets(plugin.uri)

    def find_preset(self, plugin: Plugin, text: str, folder: Path | None) -> Preset:
        return presets.find_preset(self._catalog, plugin, text, folder)

    def read_preset(self, plugin: Plugin, preset: Preset, urids: Urids) -> State:
        return state_reader.read_preset(preset, plugin, urids)

    def read_default_state(self, plugin: Plugin, urids: Urids) -> Properties:
        return state_reader.read_default_state(plugin, urids)

    def is_saved_state(self, folder: Path) -> bool:
        is_named_so = (folder / presets.STATE_FILE).exists() or folder.name.endswith(".preset.lv2")
        return is_named_so and (folder / "manifest.ttl").exists()

    def new_preset_folder(self, plugin: Plugin, label: str) -> Path:
        return presets.preset_bundle(plugin, label)

    def check_destination(self, plugin: Plugin, folder: Path) -> None:
        presets.check_destination(folder, plugin)

    def write_preset(
        self,
        plugin: Plugin,
        folder: Path,
        label: str,
        controls: Mapping[str, float],
        state: PackedState | None,
        urids: Urids,
    ) -> None:
        presets.write_bundle(folder, plugin, urids, dict(controls), state, label)

    def value_of_text(self, plugin: Plugin, port: Port, text: str, *, may_block: bool) -> None:
        return None

    def largest_message(self, plugin: Plugin) -> int:
        return support.atom_buffer_size(plugin)

    def set_messages(
        self, plugin: Plugin, parameter: Parameter, value: Value, urids: Urids
    ) -> list[bytes]:
        return atoms.patch_sets(urids, plugin, parameter, value)

    def get_messages(self, parameter: Parameter | None, urids: Urids) -> list[bytes]:
        # Some plugins answer only the one kind, and some only the other.
        return [atoms.patch_get(urids, each) for each in dict.fromkeys([None, parameter])]

    def announced_values(self, plugin: Plugin, message: bytes, urids: Urids) -> dict[str, Value]:
        return {
            parameter.uri: value
            for uri, value in atoms.patch_values(urids, message).items()
            if (parameter := plugin.parameter_called(uri))
        }

    def saved_values(self, plugin: Plugin, state: PackedState, urids: Urids) -> dict[str, Value]:
        return {
            parameter.uri: value
            for item in unpack(state)
            if (parameter := plugin.parameter_called(urids.unmap(item.key) or ""))
            and (value := atoms.decode_value(urids, item.type, item.body)) is not None
        }

    def saved_parameters(self, plugin: Plugin, state: PackedState, urids: Urids) -> set[str]:
        found = (plugin.parameter_called(urids.unmap(key) or "") for key in state.keys)
        return {parameter.uri for parameter in found if parameter}

    def ui_choices(self, plugin: Plugin, uri: str | None, in_process: bool) -> list[Choice]:
        return ui_choice.choices(plugin, uri, in_process=in_process)

    def ui_objection(self, ui: Ui, in_process: bool) -> str | None:
        return ui_choice.objection(ui, in_process=in_process)

    def ui_kind(self, ui: Ui) -> Kind | None:
        return ui_choice.kind_of(ui)

    def check_ui(self, plugin: Plugin, uri: str) -> None:
        ui_choice.check_ui_uri(plugin, uri)

    def _describe(self, uri: str) -> Plugin:
        try:
            plugin = describe(self._catalog, uri)
        except LumaError as error:
            raise DescriptionError(str(error)) from error
        support.check_supported(plugin)
        return plugin
