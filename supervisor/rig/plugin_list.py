"""The plugins of a rig, in its runtime folder, for whoever comes after a killed supervisor."""

import contextlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...common.errors import LumaError
from ..system import paths

if TYPE_CHECKING:  # `status` and `stop` read the list, and should start quickly.
    from ..config.formats import Formats
    from ..config.plan import Plan
    from ..config.rig_plan import RigPlan

_FILE = "roster.json"


def write(rig_name: str, plans: "list[Plan]") -> None:
    import msgspec

    entries = {plan.name: [str(plan.folder), msgspec.to_builtins(plan.settings)] for plan in plans}
    # The folder is gone if the rig took its name from a plugin that has been removed.
    with contextlib.suppress(OSError):
        (paths.runtime_folder(rig_name) / _FILE).write_text(json.dumps(entries))


def read(rig_name: str) -> dict[str, Any]:
    try:
        return dict(json.loads((paths.runtime_folder(rig_name) / _FILE).read_bytes()))
    except (OSError, ValueError):
        return {}


def has_orphans(rig_name: str) -> bool:
    return any(map(_still_plays, read(rig_name)))


def added_before(rig: "RigPlan", formats: "Formats", warn: Callable[[str], None]) -> "list[Plan]":
    """Plans for plugins that the last supervisor had beyond ours, and that still play."""
    import msgspec

    from ..config.plan import make_plan
    from ..config.settings import Settings

    plans = []
    for name, (folder, settings) in read(rig.name).items():
        if all(plan.name != name for plan in rig.plans) and _still_plays(name):
            try:
                own = msgspec.convert(settings, Settings)
                plans.append(make_plan(formats, name, own, Path(folder)))
            except (LumaError, ValueError) as error:
                warn(f"'{name}' still plays, and cannot be adopted: {error}")
    return plans


def _still_plays(name: str) -> bool:
    return any(paths.runtime_folder(name).glob("dsp-*.sock"))
