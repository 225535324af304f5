"""A plugin's `keys`: checked, and turned into the values of its zone's controls and back."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from ...common.errors import LumaError
from ...common.notes import NOTE_UNIT, note_name
from ...common.plugin import Plugin
from ...common.units import format_value, parse_value
from ...common.zone import PREFIX, SCALES, zone_controls

_RANGES = ("low", "high"), ("velocity_low", "velocity_high")
_Channel = Annotated[int, Meta(ge=1, le=16)]
_Velocity = Annotated[int, Meta(ge=0, le=127)]


class Keys(Struct, forbid_unknown_fields=True, omit_defaults=True, frozen=True):
    """None is for a key that was left out."""

    low: int | str | None = None
    high: int | str | None = None
    transpose: Annotated[int, Meta(ge=-127, le=127)] | str | None = None
    channel: _Channel | Literal["any"] | None = None
    send_channel: _Channel | Literal["same"] | None = None
    velocity_low: _Velocity | None = None
    velocity_high: _Velocity | None = None
    sustain: bool | None = None
    bend: bool | None = None
    aftertouch: bool | None = None
    modulation: bool | None = None
    expression: bool | None = None
    controllers: bool | None = None
    program_change: bool | None = None
    on: bool | None = None


Zone = dict[str, float]
"""By key of `keys`, the value of every control."""

WHOLE_KEYBOARD: Zone = {key: scale.default for key, scale in SCALES.items()}


def check_takes_keys(plugin: Plugin) -> None:
    if not zone_controls(plugin):
        raise LumaError(
            f"{plugin.name} has no MIDI input. Give the keys to the instrument that feeds it."
        )


def parse_key(key: str, typed: str | float) -> float:
    value = parse_value(typed, SCALES[key], key)
    if value != int(value):
        raise LumaError(f"{key} takes a whole number, not {typed}.")
    return value


def check_ranges(zone: Zone) -> None:
    for low, high in _RANGES:
        if zone[low] > zone[high]:
            raise LumaError(
                f"{low} ({_shown(low, zone[low])}) is above {high} ({_shown(high, zone[high])}), "
                "so no key would play. Swap them, or give both."
            )


def zone_of(keys: Keys | bool, base: Zone = WHOLE_KEYBOARD) -> Zone:
    """What `keys` leaves out is as in `base`, except that it is on."""
    given = {"on": keys} if isinstance(keys, bool) else msgspec.to_builtins(keys)
    zone = base | {"on": 1.0} | {key: parse_key(key, typed) for key, typed in given.items()}
    check_ranges(zone)
    return zone


def keys_for(zone: Zone, base: Zone = WHOLE_KEYBOARD) -> Keys | bool:
    """The reverse of zone_of(). A range that a knob has turned inside out is written as off."""
    for low, high in _RANGES:
        if zone[low] > zone[high]:
            zone = zone | {"on": 0.0, high: zone[low]}
    base = base | {"on": 1.0}
    given = {key: value for key, value in as_written(zone).items() if zone[key] != base[key]}
    return Keys(**given) if given.keys() - {"on"} else bool(zone["on"])


def as_controls(zone: Zone) -> dict[str, float]:
    return {PREFIX + key: value for key, value in zone.items()}


def zone_in(controls: Mapping[str, float]) -> Zone:
    """As the audio thread reads them."""
    values = {key: controls.get(PREFIX + key, default) for key, default in WHOLE_KEYBOARD.items()}
    return {
        key: float(value > 0 if SCALES[key].toggled else round(SCALES[key].clamp(value)))
        for key, value in values.items()
    }


def as_json(zone: Zone) -> dict[str, int | bool]:
    return {key: bool(value) if SCALES[key].toggled else int(value) for key, value in zone.items()}


def as_written(zone: Zone) -> dict[str, Any]:
    """With names for notes, and for channels that are none in particular."""
    return {
        key: _shown(key, value) if _has_name(key, value) else value
        for key, value in as_json(zone).items()
    }


def in_words(zone: Zone) -> str:
    """As the `keys` command takes it."""
    words = ["on" if zone["on"] else "off"]
    for key, value in zone.items():
        if key != "on" and (value != WHOLE_KEYBOARD[key] or key in ("low", "high")):
            words += [key, _shown(key, value)]
    return " ".join(words)


def _has_name(key: str, value: float) -> bool:
    scale = SCALES[key]
    return scale.unit == NOTE_UNIT or any(point.value == value for point in scale.points)


def _shown(key: str, value: float) -> str:
    scale = SCALES[key]
    if scale.unit == NOTE_UNIT:
        return note_name(int(value))
    return format_value(value, scale).removesuffix(f" {scale.unit}")
