"""What the PLUGIN of a command line stands for."""

import os
from pathlib import Path
from typing import NamedTuple

from ..common.errors import LumaError
from ..common.lookup import path_meant
from .catalog import Catalog
from .state_reader import find_saved_state


class Target(NamedTuple):
    uri: str
    preset: str | None = None


def resolve(catalog: Catalog, text: str, folder: Path | None = None) -> Target:
    """A URI, a name, a preset's URI, a plugin's bundle or a saved state."""
    if not text.strip():
        raise LumaError("Name a plugin. `luma-supervise list` shows what is installed.")
    if catalog.has_plugin(text):
        return Target(text)
    if owners := catalog.owners_of_preset(text):
        return Target(next(filter(catalog.has_plugin, owners), owners[0]), text)

    path = path_meant(text, folder)
    if text.startswith(("/", "./", "../", "~", "file:")) and not os.path.exists(path):
        raise LumaError(f"{path} does not exist.")
    is_lv2 = any(os.path.exists(path / name) for name in ("manifest.ttl", "state.ttl"))
    if is_lv2 or (os.path.exists(path) and ("/" in text or path.suffix == ".ttl")):
        return _from_path(catalog, path)
    return Target(catalog.find_plugin(text))


def _from_path(catalog: Catalog, path: Path) -> Target:
    if plugins := catalog.add_bundle(path):
        if len(plugins) > 1:
            listing = "\n".join(f"  {uri}" for uri in plugins)
            raise LumaError(
                f"{path} holds several plugins. With its folder on LV2_PATH, give one:\n{listing}"
            )
        return Target(plugins[0])
    _, owners = find_saved_state(path)
    if not owners:
        raise LumaError(f"{path} does not say which plugin it is for.")
    if not catalog.has_plugin(owners[0]):
        raise LumaError(f"{path} is for {owners[0]}, which is not installed.")
    return Target(owners[0], str(path))
