"""Makes a scene of what is heard now."""

from pathlib import Path

from ...common.errors import LumaError, fold
from ...common.units import shortest
from ...common.zone import PREFIX as ZONE_PREFIX
from ...common.zone import zone_controls
from ..config.keys import keys_for, zone_in
from ..config.rig_plan import Cue, Scene
from ..config.rig_settings import scene_called
from ..config.settings import Typed
from ..slot.plugin_slot import PluginSlot
from ..system import paths
from .rig import Rig

MAX_SCENES = 1024
MAX_NAME_CHARACTERS = 100


def states_root() -> Path:
    """Where such scenes keep the plugins' states, until `rig save` copies them."""
    return paths.state_root() / "scenes"


async def capture_scene(rig: Rig, name: str, only: PluginSlot | None) -> Scene:
    """A scene of that name keeps its program, and with `only`, what it says of other plugins."""
    scenes = rig.scenes.by_name
    if (known := scene_called(name, scenes)) is None:
        _check_new_name(name, len(scenes))
    name = name if known is None else known
    folder = states_root() / paths.file_name(rig.name) / paths.file_name(name)
    slots = [only] if only else list(rig.slots.values())
    cues = {slot.name: await _cue(slot, folder / paths.file_name(slot.name)) for slot in slots}

    old = scenes.get(name, Scene(name, None, {}))
    scene = Scene(name, old.program, old.cues | cues, old.tempo, old.metre)
    clock = rig.master.state.clock()
    if clock.source == "internal" and len(slots) == len(rig.slots):
        scene.tempo, scene.metre = clock.bpm, clock.metre
    rig.scenes.add(scene)
    return scene


def _check_new_name(name: str, count: int) -> None:
    if not name.strip() or not name.isprintable() or len(name) > MAX_NAME_CHARACTERS:
        raise LumaError(f"A scene's name needs 1 to {MAX_NAME_CHARACTERS} printable characters.")
    if fold(name) in ("next", "previous") or fold(name).split()[:1] == ["save"]:
        raise LumaError(f"`scene {name}` is a command already. Choose another name.")
    if count >= MAX_SCENES:
        raise LumaError(f"The rig has {MAX_SCENES} scenes, which is the limit for `scene save`.")


async def _cue(slot: PluginSlot, folder: Path) -> Cue:
    player, controls = await slot.playback.player(), slot.controls
    driven = {port.symbol for port in controls.driven_inputs if port.designation != "enabled"}
    values: dict[str, Typed] = {
        symbol: shortest(controls.scale(controls.find(symbol)).clamp(value))
        for symbol, value in controls.lasting_values().items()
        if symbol not in driven and not symbol.startswith(ZONE_PREFIX)
        if symbol not in controls.stored_by_id
    }
    keys = keys_for(zone_in(controls.host_values())) if zone_controls(slot.plugin) else None
    if not (player.has_state or controls.stored_by_id):
        return Cue(controls=values | controls.writable_parameter_values(), keys=keys)
    folder.parent.mkdir(parents=True, exist_ok=True)
    await slot.presets.save(folder)
    await slot.checkpointer.take_now()
    return Cue(str(folder), values | slot.current.get().unsaved, keys=keys)
