"""What the supervisor asks of a plugin format. See lv2/format.py and clap/format.py.

The audio side of a format is the table of functions behind dsp_worker/core/runner.h.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from ..shm.urids import Urids
from .conformance import Contract, Remark
from .load_request import PackedState
from .plugin import Parameter, Plugin, Port, Preset, Ui, Value
from .state import Properties, State
from .ui_choice import Choice, Kind


class PluginFormat(Protocol):
    """Whatever reads or writes a file blocks, and raises LumaError with the cause and the fix."""

    name: str

    def refresh(self) -> None:
        """Look again at which plugins and presets are installed."""

    # Plugins

    def find(self, text: str, folder: Path) -> tuple[Plugin, str | None]:
        """The plugin that a user means, and the preset if `text` named one. It can run here."""

    def describe(self, text: str, folder: Path) -> Plugin:
        """The same plugin, whether or not it can run."""

    def refusal(self, plugin: Plugin) -> str | None:
        """Why it cannot run here, as far as its description tells."""

    def describe_again(self, plugin: Plugin) -> Plugin:
        """As its files are now, after a rebuild."""

    def reference(self, plugin: Plugin) -> str:
        """The text by which find() will find it in a later run."""

    def contract(self, plugin: Plugin) -> Contract: ...

    def review(self, plugin: Plugin) -> list[Remark]:
        """What is wrong with its description, short of what makes find() raise DescriptionError."""

    # Presets and state

    def presets(self, plugin: Plugin) -> list[Preset]: ...

    def find_preset(self, plugin: Plugin, text: str, folder: Path | None) -> Preset: ...

    def read_preset(self, plugin: Plugin, preset: Preset, urids: Urids) -> State: ...

    def read_default_state(self, plugin: Plugin, urids: Urids) -> Properties:
        """What every new instance must restore first."""

    def is_saved_state(self, folder: Path) -> bool:
        """Whether a host saved this folder, which may then hold files that the plugin made."""

    def new_preset_folder(self, plugin: Plugin, label: str) -> Path: ...

    def check_destination(self, plugin: Plugin, folder: Path) -> None:
        """Refuse a folder where saving would destroy something."""

    def write_preset(
        self,
        plugin: Plugin,
        folder: Path,
        label: str,
        controls: Mapping[str, float],
        state: PackedState | None,
        urids: Urids,
    ) -> None: ...

    # Controls

    def value_of_text(
        self, plugin: Plugin, port: Port, text: str, *, may_block: bool
    ) -> float | None:
        """What the plugin itself makes of a text. Without `may_block`, only what it has said."""

    # Parameters, which travel as messages. Values are by the parameter's URI.

    def largest_message(self, plugin: Plugin) -> int:
        """In bytes."""

    def set_messages(
        self, plugin: Plugin, parameter: Parameter, value: Value, urids: Urids
    ) -> list[bytes]: ...

    def get_messages(self, parameter: Parameter | None, urids: Urids) -> list[bytes]:
        """They ask the plugin to announce one parameter, or all."""

    def announced_values(
        self, plugin: Plugin, message: bytes, urids: Urids
    ) -> dict[str, Value]: ...

    def saved_values(
        self, plugin: Plugin, state: PackedState, urids: Urids
    ) -> dict[str, Value]: ...

    def saved_parameters(self, plugin: Plugin, state: PackedState, urids: Urids) -> set[str]:
        """Those that a state is known to hold, without reading it."""

    # Windows

    def ui_choices(self, plugin: Plugin, uri: str | None, in_process: bool) -> list[Choice]:
        """The plugin's own UIs that can be tried, best first. With `uri`, only that one."""

    def ui_objection(self, ui: Ui, in_process: bool) -> str | None:
        """Why a UI is not among them."""

    def ui_kind(self, ui: Ui) -> Kind | None: ...

    def check_ui(self, plugin: Plugin, uri: str) -> None: ...
