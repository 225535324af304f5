"""The plugin formats that this host can play. Rigs, slots and commands reach one only from here."""

from pathlib import Path

from ...common.plugin import Plugin
from ...common.plugin_format import PluginFormat
from ...lv2.catalog import Catalog
from ...lv2.format import Lv2Format


class Formats:
    def __init__(self) -> None:
        self._lv2 = Lv2Format(Catalog())

    def refresh(self) -> None:
        self._lv2.refresh()

    def find(self, text: str, folder: Path) -> tuple[PluginFormat, Plugin, str | None]:
        """The plugin that a user means, with its format, and the preset if `text` named one."""
        return self._lv2, *self._lv2.find(text, folder)

    def find_again(self, uri: str, bundle: Path) -> tuple[PluginFormat, Plugin]:
        """By the `uri` and `bundle` that a plugin once had, as it is now."""
        return self._lv2, self._lv2.find_in(bundle, uri)
