"""Commands for controls, presets and state."""

import os
from collections.abc import Iterable, Sequence

from ...common.errors import LumaError, fold, suggestion
from ...common.plugin import Parameter, Preset, Value
from ..config.control_names import Control
from ..dsp.controls import Controls
from ..slot.plugin_slot import PluginSlot
from ..slot.status import json_safe
from .registry import Access, Answer, Call, command


def as_text(value: Value | None) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "unknown" if value is None else str(value)


def _listing(controls: Controls, members: Iterable[Control]) -> Answer:
    values = {control.symbol: controls.peek(control) for control in members}
    return Answer(
        {symbol: json_safe(value) for symbol, value in values.items()},
        "\n".join(f"{symbol} = {as_text(value)}" for symbol, value in values.items()),
    )


async def _up_to_date(slot: PluginSlot, name: str) -> Control:
    await slot.playback.await_values()
    control = slot.controls.find(name)
    if isinstance(control, Parameter):
        await slot.playback.refresh_parameters(control)
    return control


def _installed(presets: Sequence[Preset], text: str) -> Preset:
    """By its URI or its whole label. Other text could be taken for a folder."""
    for each in presets:
        if fold(text) in (fold(each.uri), fold(each.label)):
            return each
    hint = suggestion(text, [each.label for each in presets])
    raise LumaError(f"There is no preset '{text}'. From here, give its whole label.{hint}")


@command("set SYMBOL VALUE", Access.PLAY)
async def set_(call: Call, name: str, first: str, *rest: str) -> Answer:
    """Set a control or parameter. `SYMBOL = VALUE` does the same."""
    slot = call.slot
    await slot.playback.await_values()
    if isinstance(named := slot.controls.find(name), Parameter) and not named.is_number:
        call.require(Access.EDIT, "Setting a file or text")
    control, value = await slot.playback.parse(name, " ".join([first, *rest]), call.folder)
    slot.controls.set([(control, value)])
    slot.crashes.retry_now()
    return Answer(value)


@command("get SYMBOL", Access.PLAY)
async def get(call: Call, name: str) -> Answer:
    """Show the value of a control, an output or a parameter."""
    slot = call.slot
    control = await _up_to_date(slot, name)
    value = slot.controls.peek(control)
    return Answer(json_safe(value), as_text(value))


@command("text SYMBOL", Access.PLAY)
async def text(call: Call, name: str) -> Answer:
    """Show a value with its unit or label; for a CLAP plugin, in the plugin's own words."""
    slot = call.slot
    if isinstance(control := await _up_to_date(slot, name), Parameter):
        words = as_text(slot.controls.peek(control))
    else:
        words = await slot.playback.text_of(control, slot.controls.read(control))
    return Answer(words, words)


@command("controls", Access.PLAY)
async def controls(call: Call) -> Answer:
    """Show every control input and writable parameter."""
    slot = call.slot
    await slot.playback.await_values()
    await slot.playback.refresh_parameters()
    writable = [each for each in slot.plugin.parameters if each.writable]
    return _listing(slot.controls, [*slot.controls.inputs, *writable])


@command("monitors", Access.PLAY)
async def monitors(call: Call) -> Answer:
    """Show every control output and read-only parameter."""
    slot = call.slot
    if readable := [each for each in slot.plugin.parameters if not each.writable]:
        await slot.playback.refresh_parameters()
    return _listing(slot.controls, [*slot.controls.outputs, *readable])


@command("presets", Access.PLAY)
async def presets(call: Call) -> Answer:
    """List the presets."""
    found = call.slot.presets.all()
    return Answer(
        [{"label": preset.label, "uri": preset.uri} for preset in found],
        "\n".join(f"{preset.label}\t{preset.uri}" for preset in found),
    )


@command("preset LABEL|URI|DIR, or preset save LABEL", Access.PLAY)
async def preset(call: Call, first: str, *rest: str) -> Answer:
    """Load a preset or a saved state, or save the present sound as a preset."""
    presets = call.slot.presets
    if first == "save":
        call.require(Access.EDIT, "`preset save`")
        if not rest:
            raise LumaError("Usage: preset save LABEL")
        folder = await presets.save_preset(" ".join(rest))
        return Answer(str(folder), f"Saved in {folder}")
    text = " ".join([first, *rest])
    if call.access < Access.EDIT:
        text = _installed(presets.all(), text).uri
    found = presets.find(text, call.folder)
    await presets.load(found)
    return Answer({"label": found.label, "uri": found.uri})


@command("save DIR")
async def save(call: Call, first: str, *rest: str) -> Answer:
    """Save the plugin's state in a folder: for LV2, as a standard bundle."""
    folder = os.path.abspath(call.folder / os.path.expanduser(" ".join([first, *rest])))
    await call.slot.presets.save(call.folder / folder)
    return Answer(folder, f"Saved in {folder}")
