"""Commands for the stage: bypass, mute, mix, volume, panic, and MIDI control."""

from collections.abc import Sequence

import msgspec

from ...common.errors import LumaError, suggestion
from ...common.plugin import Scale
from ...common.units import parse_value, shortest
from ..config.mappings import ENCODERS, in_words
from ..config.rig_settings import VOLUME
from ..config.settings import MAX_ENCODER_STEPS, MAX_PROGRAMS, Mapping
from ..rig.rig import Rig
from ..slot.plugin_slot import PluginSlot
from .registry import Access, Answer, Call, command
from .rig_mappings import is_for_rig, read_rig_mapping

_SWITCHES = ("bend", "toggle", "pickup", "fine", "relative")
_NUMBERS = ("cc", "note", "channel", "steps")
_VALUES = ("min", "max")
_OPTIONS = (
    "[min X] [max X] [toggle] [pickup] [fine] "
    "[relative [twos-complement|offset|sign-bit] [steps N]]"
)


async def _set(slot: PluginSlot, symbol: str, typed: str) -> float:
    await slot.playback.await_values()
    if typed.casefold() == "toggle":
        typed = "off" if slot.controls.host_values()[symbol] > 0 else "on"
    control, value = slot.controls.parse(symbol, typed)
    slot.controls.set([(control, value)])
    return float(value)


async def _switch(call: Call, name: str, typed: str) -> Answer:
    is_on = await _set(call.slot, f"host.{name}", typed) > 0
    return Answer(is_on, f"{name} {'on' if is_on else 'off'}")


@command("bypass [on|off|toggle]", Access.PLAY)
async def bypass(call: Call, typed: str = "toggle") -> Answer:
    """Crossfade to the input, delayed by the plugin's latency, or back."""
    return await _switch(call, "bypass", typed)


@command("mute [on|off|toggle]", Access.PLAY)
async def mute(call: Call, typed: str = "toggle") -> Answer:
    """Fade to silence, or back: the plugin that is addressed, or else the rig's outputs."""
    state = call.rig.master.state
    # With a single plugin, the rig's own mute matters only if a pedal or the file has set it.
    is_rigs = state.is_muted if len(call.rig.slots) == 1 else call.target is None
    if not (is_rigs or call.is_for_rig):
        return await _switch(call, "mute", typed)
    is_toggle, switch = typed.casefold() == "toggle", Scale(0, 1, toggled=True)
    is_on = not state.is_muted if is_toggle else parse_value(typed, switch, "mute") > 0
    state.set_muted(is_on)
    call.rig.report_changes()
    return Answer(is_on, f"mute {'on' if is_on else 'off'}")


@command("volume [DB]", Access.PLAY)
async def volume(call: Call, *words: str) -> Answer:
    """Show or set the level after the plugin that is addressed, or else of the rig's outputs."""
    rig, typed = call.rig, " ".join(words)
    is_lone = len(rig.slots) == 1 and not call.is_for_rig
    if slot := call.target or (rig.slots.get(rig.name) if is_lone else None):
        if typed:
            await _set(slot, "host.volume", typed)
        level = shortest(slot.controls.host_values()["host.volume"])
    else:
        if typed:
            rig.master.state.set_volume(parse_value(typed, VOLUME, "volume"))
            rig.report_changes()
        level = rig.master.volume()["volume"]
    return Answer(level, f"{level:g} dB")


@command("mix AMOUNT", Access.PLAY)
async def mix(call: Call, first: str, *rest: str) -> Answer:
    """Blend from dry, at 0, to wet, at 1 or 100%."""
    return Answer(await _set(call.slot, "host.mix", " ".join([first, *rest])))


@command("panic", Access.PLAY)
async def panic(call: Call) -> None:
    """End every note, in the plugin and downstream of it; in a rig, in every plugin."""
    for slot in [call.target] if call.target else list(call.rig.slots.values()):
        slot.controls.send({"host.panic": 1})


def _read_mapping(control: str, words: Sequence[str]) -> Mapping:
    fields: dict[str, object] = {"control": control}
    waiting = list(words)
    while waiting:
        key = waiting.pop(0).casefold()
        if key == "relative" and waiting and waiting[0].casefold() in ENCODERS:
            fields[key] = waiting.pop(0).casefold()
        elif key in _SWITCHES:
            fields[key] = True
        elif key not in (*_NUMBERS, *_VALUES):
            hint = suggestion(key, (*_SWITCHES, *_NUMBERS, *_VALUES))
            raise LumaError(f"A mapping has no '{key}'.{hint} See `help map`.")
        elif not waiting:
            raise LumaError(f"'{key}' needs a value.")
        else:
            value = waiting.pop(0)
            fields[key] = (
                int(value) if key in _NUMBERS and value.isdecimal() and len(value) < 9 else value
            )
    try:
        return msgspec.convert(fields, Mapping)
    except msgspec.ValidationError:
        raise LumaError(
            f"cc and note take 0 to 127, channel 1 to 16, and steps 1 to {MAX_ENCODER_STEPS}."
        ) from None


@command(f"map SYMBOL cc N|note N|bend [channel N] {_OPTIONS}")
async def map_(call: Call, control: str, *words: str) -> Answer:
    """Tie a message on the midi-control port to a control, host.bypass, host.mute and so on.

    For the rig, SYMBOL is next, previous, scene NAME, tap, start, stop, panic, mute or volume.
    """
    if is_for_rig(call, control):
        return Answer(msgspec.to_builtins(call.rig.midi.add(read_rig_mapping(control, words))))
    mapping = call.slot.midi.add(_read_mapping(control, words))
    return Answer(msgspec.to_builtins(mapping))


@command(f"learn SYMBOL {_OPTIONS}, or learn cancel")
async def learn(call: Call, control: str, *words: str) -> Answer:
    """Tie the next message on the midi-control port to a control, or to the rig as `map` does."""
    if control == "cancel":
        call.rig.midi.learn(None)
        for slot in [call.target] if call.target else call.rig.slots.values():
            slot.midi.learn(None)
        return Answer()
    if is_for_rig(call, control):
        call.rig.midi.learn(read_rig_mapping(control, words))
    else:
        call.slot.midi.learn(_read_mapping(control, words))
    return Answer(None, "Now move the knob or press the switch.")


@command("unmap SYMBOL|all")
async def unmap(call: Call, control: str, *scene: str) -> Answer:
    """Remove the mappings of a control, or of one of the rig's actions or scenes."""
    if is_for_rig(call, control):
        count = call.rig.midi.remove(read_rig_mapping(control, scene))
    elif scene:
        raise LumaError("Usage: unmap SYMBOL|all")
    elif control == "all":
        count = sum(each.midi.remove(None) for each in _owners_of_mappings(call))
    else:
        count = call.slot.midi.remove(call.slot.controls.find(control).symbol)
    return Answer(count, "" if count else "There was no such mapping.")


@command("mappings")
async def mappings(call: Call) -> Answer:
    """List the MIDI mappings of the plugin that is addressed, or else the rig's."""
    found = [mapping for each in _owners_of_mappings(call) for mapping in each.midi.mappings]
    lines = (in_words(each) if isinstance(each, Mapping) else each.in_words() for each in found)
    return Answer(msgspec.to_builtins(found), "\n".join(lines))


def _owners_of_mappings(call: Call) -> list[PluginSlot | Rig]:
    return [call.slot, call.rig] if len(call.rig.slots) == 1 else [call.target or call.rig]


@command("programs [PRESET...]")
async def programs(call: Call, *presets: str) -> Answer:
    """Show the presets that program changes select, from 0 up, or set them."""
    slot = call.slot
    if len(presets) > MAX_PROGRAMS:
        raise LumaError(f"MIDI has only {MAX_PROGRAMS} programs.")
    if presets:
        found = [slot.presets.find(text, call.folder) for text in presets]
        slot.midi.programs = tuple(preset.uri for preset in found)
    chosen = slot.midi.programs
    return Answer(chosen, "\n".join(f"{number} {each}" for number, each in enumerate(chosen)))
