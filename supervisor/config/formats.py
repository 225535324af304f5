"""The plugin formats that this host can play. Rigs, slots and commands reach one only from here."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from ...clap.names import PREFIX, PRESET_FILE, SUFFIX
from ...common.errors import NoSuchPluginError
from ...common.lookup import in_order, no_match, path_meant
from ...common.plugin import Entry, Plugin
from ...common.plugin_format import PluginFormat
from ...lv2.catalog import Catalog, search_path
from ...lv2.format import Lv2Format
from ..system import spawn
from ..system.debug_tools import sanitizer_settings

if TYPE_CHECKING:
    from ...clap.format import ClapFormat

_Found = TypeVar("_Found")


class Survey(NamedTuple):
    """What is installed of one format."""

    title: str
    unit: str
    """What its plugins come in."""
    folders: list[Path]
    entries: list[Entry]
    problems: list[str]


class Formats:
    def __init__(self) -> None:
        self._lv2_catalog = Catalog()
        self._lv2 = Lv2Format(self._lv2_catalog)

    @functools.cached_property
    def _clap(self) -> "ClapFormat":
        """Imported only now, so that it costs the start of an LV2 plugin nothing."""
        from ...clap.catalog import Catalog as ClapCatalog
        from ...clap.format import ClapFormat

        return ClapFormat(
            ClapCatalog(lambda binary: spawn.dsp_environment({}) | sanitizer_settings(binary))
        )

    def refresh(self) -> None:
        self._lv2.refresh()

    def free_memory(self) -> None:
        """For a rig that has found its plugins."""
        self._lv2_catalog.free_memory()

    def find(self, text: str, folder: Path) -> tuple[PluginFormat, Plugin, str | None]:
        """The plugin that a user means, with its format, and the preset if `text` named one."""
        return self._choose(text, folder, lambda format: (format, *format.find(text, folder)))

    def describe(self, text: str, folder: Path) -> tuple[PluginFormat, Plugin]:
        """The same plugin, whether or not it can run."""
        return self._choose(text, folder, lambda format: (format, format.describe(text, folder)))

    def find_again(self, uri: str, bundle: Path) -> tuple[PluginFormat, Plugin]:
        """By the `uri` and `bundle` that a plugin once had, as it is now."""
        if uri.startswith(PREFIX):
            return self._clap, self._clap.catalog.describe(str(bundle), uri)
        return self._lv2, self._lv2.find_in(bundle, uri)

    def of(self, plugin: Plugin) -> PluginFormat:
        return self._clap if plugin.format == "clap" else self._lv2

    def surveys(self, *, retry: bool = False) -> list[Survey]:
        """With `retry`, files that have failed before are tried again."""
        from ...clap.catalog import search_path as clap_path

        lv2, (installed, problems) = self._lv2_catalog, self._clap.catalog.survey(retry=retry)
        return [
            Survey("LV2", "bundle", search_path(), lv2.entries(), lv2.problems()),
            Survey("CLAP", "file", clap_path(), [each.entry for each in installed], problems),
        ]

    def entries(self) -> list[Entry]:
        return in_order(entry for survey in self.surveys() for entry in survey.entries)

    def _choose(self, text: str, folder: Path, find: Callable[[PluginFormat], _Found]) -> _Found:
        """LV2 comes first, so that a name which has meant an LV2 plugin goes on doing so."""
        if _is_clap(text, folder) and not self._lv2_catalog.has_plugin(text):
            return find(self._clap)
        try:
            return find(self._lv2)
        except NoSuchPluginError as error:
            if error.is_ambiguous and not self._is_clap_name(text):
                raise
        try:
            return find(self._clap)
        except NoSuchPluginError as error:
            raise error if error.is_ambiguous else self._not_found(text) from None

    def _is_clap_name(self, text: str) -> bool:
        """A whole name or id, which says more than a part of several LV2 names does."""
        names = ((each.entry.name, each.entry.uri) for each in self._clap.catalog.survey()[0])
        return any(
            text.casefold() == name.casefold() or PREFIX + text == uri for name, uri in names
        )

    def _not_found(self, text: str) -> NoSuchPluginError:
        """With the suggestions and the unreadable files of both formats."""
        from ...clap.target import note_on

        notes = self._lv2_catalog.note_on_problems() + note_on(self._clap.catalog.survey()[1])
        return NoSuchPluginError(no_match(self.entries(), text) + notes)


def _is_clap(text: str, folder: Path) -> bool:
    path = path_meant(text, folder)
    is_file = f"{SUFFIX}#" in text or (text.endswith(SUFFIX) and "://" not in text)
    is_file |= path.suffix == SUFFIX and os.path.isfile(path)
    return text.startswith(PREFIX) or is_file or os.path.isfile(path / PRESET_FILE)
