"""Commands for scenes and the set list."""

from ...common.errors import LumaError, fold
from ..config.rig_settings import scene_called
from ..rig.scenes import Scenes
from .registry import COMMANDS, Access, Answer, Call, command

_STEPS = {"next": 1, "previous": -1}


async def _step(scenes: Scenes, word: str) -> Answer:
    if not scenes.by_name:
        raise LumaError("The rig has no scenes. `scene save NAME` makes one of the present sound.")
    if (place := scenes.setlist.neighbour(_STEPS[word])) is None:
        end = "end" if word == "next" else "start"
        return Answer(scenes.wanted, f"This is the {end} of the set list.")
    return await _go_to(scenes, place)


async def _go_to(scenes: Scenes, place: int) -> Answer:
    names = scenes.setlist.names
    await scenes.go_to(place)
    return Answer(names[place], f"{place + 1} of {len(names)}: {names[place]}")


@command("scene NAME|next|previous, or scene save NAME", Access.PLAY)
async def scene(call: Call, first: str, *rest: str) -> Answer:
    """Switch to a scene, step through the set list, or store the present sound as a scene."""
    scenes, name = call.rig.scenes, " ".join([first, *rest])
    # A scene may be called "next" or "save me". A program gives such a name as one word.
    if (rest and call.is_for_rig) or scene_called(name, scenes.by_name) is None:
        if fold(name) in _STEPS:
            return await _step(scenes, fold(name))
        if fold(first) == "save":
            from ..rig.scene_capture import capture_scene

            call.require(Access.EDIT, "`scene save`")
            if not rest:
                raise LumaError("Usage: scene save NAME")
            saved = await capture_scene(call.rig, " ".join(rest), call.target)
            return Answer(saved.name, f"Stored '{saved.name}'. `rig save` writes it to a file.")
    await scenes.switch(scenes.find(name))
    return Answer()


@command("setlist [PLACE|next|previous]", Access.PLAY)
async def setlist(call: Call, where: str = "") -> Answer:
    """Show the set list, or go to a place in it, counted from 1."""
    scenes, count = call.rig.scenes, len(call.rig.scenes.setlist.names)
    if not where:
        return Answer(scenes.status()["setlist"], "\n".join(_setlist_lines(scenes)))
    if fold(where) in _STEPS:
        return await _step(scenes, fold(where))
    if not where.isdecimal():
        raise LumaError(f"Usage: {COMMANDS['setlist'].usage}")
    if not 1 <= int(where[:9]) <= count:
        raise LumaError(f"The set list has {count} places, counted from 1.")
    return await _go_to(scenes, int(where) - 1)


@command("scenes", Access.PLAY)
async def scenes_(call: Call) -> Answer:
    """List the scenes, with their program numbers, and the set list. A star marks where you are."""
    scenes = call.rig.scenes
    every, current = scenes.by_name.values(), scenes.current
    rows = [
        {"name": each.name, "program": each.program, "current": each.name == current}
        | {"places": [place + 1 for place in scenes.setlist.places_of(each.name)]}
        for each in every
    ]
    lines = [
        f"{'*' if s.name == current else ' '} {'' if s.program is None else s.program:>3} {s.name}"
        for s in every
    ]
    if scenes.setlist.names != list(scenes.by_name):
        lines += ["", "Set list", *_setlist_lines(scenes)]
    return Answer(rows, "\n".join(lines))


def _setlist_lines(scenes: Scenes) -> list[str]:
    return [
        f"{'*' if place == scenes.setlist.place else ' '} {place + 1:>3} {name}"
        for place, name in enumerate(scenes.setlist.names)
    ]
