"""Commands for the stage: bypass, mute, mix, panic, and MIDI control."""

from collections.abc import Sequence

import msgspec

from ...common.errors import LumaError, suggestion
from ..config.mappings import in_words
from ..config.settings import MAX_PROGRAMS, Mapping
from ..slot.plugin_slot import PluginSlot
from .registry import Answer, Call, command

_SWITCHES = ("bend", "toggle", "pickup")
_NUMBERS = ("cc", "note", "channel")
_VALUES = ("min", "max")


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


@command("bypass [on|off|toggle]")
async def bypass(call: Call, typed: str = "toggle") -> Answer:
    """Crossfade to the input, delayed by the plugin's latency, or back."""
    return await _switch(call, "bypass", typed)


@command("mute [on|off|toggle]")
async def mute(call: Call, typed: str = "toggle") -> Answer:
    """Fade to silence, or back."""
    return await _switch(call, "mute", typed)


@command("mix AMOUNT")
async def mix(call: Call, first: str, *rest: str) -> Answer:
    """Blend from dry, at 0, to wet, at 1 or 100%."""
    return Answer(await _set(call.slot, "host.mix", " ".join([first, *rest])))


@command("panic")
async def panic(call: Call) -> None:
    """End every note, in the plugin and downstream of it; in a rig, in every plugin."""
    for slot in [call.target] if call.target else list(call.rig.slots.values()):
        slot.controls.send({"host.panic": 1})


def _read_mapping(control: str, words: Sequence[str]) -> Mapping:
    fields: dict[str, object] = {"control": control}
    waiting = list(words)
    while waiting:
        key = waiting.pop(0).casefold()
        if key in _SWITCHES:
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
        raise LumaError("cc and note take 0 to 127, and channel takes 1 to 16.") from None


@command("map SYMBOL cc N|note N|bend [channel N] [min X] [max X] [toggle] [pickup]")
async def map_(call: Call, control: str, *words: str) -> Answer:
    """Tie a message on the midi-control port to a control, host.bypass, host.mute and so on."""
    mapping = call.slot.midi.add(_read_mapping(control, words))
    return Answer(msgspec.to_builtins(mapping))


@command("learn SYMBOL [min X] [max X] [toggle] [pickup], or learn cancel")
async def learn(call: Call, control: str, *words: str) -> Answer:
    """Tie the next message on the midi-control port to a control."""
    if control == "cancel":
        call.slot.midi.learn(None)
        return Answer()
    call.slot.midi.learn(_read_mapping(control, words))
    return Answer(None, "Now move the knob or press the switch.")


@command("unmap SYMBOL|all")
async def unmap(call: Call, control: str) -> Answer:
    """Remove a control's mappings."""
    slot = call.slot
    count = slot.midi.remove(None if control == "all" else slot.controls.find(control).symbol)
    return Answer(count, "" if count else "There was no such mapping.")


@command("mappings")
async def mappings(call: Call) -> Answer:
    """List the MIDI mappings."""
    found = call.slot.midi.mappings
    return Answer(msgspec.to_builtins(found), "\n".join(map(in_words, found)))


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
