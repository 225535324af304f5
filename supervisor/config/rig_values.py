"""Turns a rig file's tables into structs, and accepts each spelling that has one meaning.

A struct's annotations say what a key takes, so a new key needs nothing here but its unit.
"""

import datetime
import json
import re
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from ...common.errors import LumaError, fold, suggestion
from ...common.plugin import Scale
from ...common.units import SWITCH_WORDS, format_range, parse_value
from .plan import SettingError

_Struct = TypeVar("_Struct", bound=msgspec.Struct)
_UNITS = {
    "tail": "s",
    "checkpoint_interval": "s",
    "hang_timeout": "ms",
    "ceiling": "dB",
    "tempo": "BPM",
    "volume": "dB",
}
_LISTS = (inspect.ListType, inspect.VarTupleType)
_EXAMPLES = {
    "chain": '["system", "NAME", "system"]',
    "controls": "{ gain = 0.5 }",
    "keys": '{ low = "C2", high = "B3" }',
    "midi": '[{ control = "gain", cc = 7 }]',
    "setlist": '["verse", "solo", "verse"]',
    "metre": '"3/4"',
    "uri": '"NAME OR URI"',
    "control": '"gain"',
    "wires": '[["system:capture_1", "NAME:in"]]',
}


class UnknownKeyError(SettingError):
    pass


class _MismatchError(Exception):
    """The value is not of the kind at all. Whoever holds its key says so."""


def convert(table: dict[str, Any], kind: type[_Struct]) -> _Struct:
    return msgspec.convert(_read(table, inspect.type_info(kind), "", ""), kind)


def plain_key(key: str) -> str:
    return re.sub(r"[ -]", "_", fold(key))


def _read(value: Any, kind: inspect.Type, place: str, key: str) -> Any:
    """`place` is the whole path to the value, and `key` the last key in it."""
    try:
        return _coerce(value, kind, place, key)
    except _MismatchError:
        raise SettingError(place, _complaint(value, kind, place, key)) from None


def _coerce(value: Any, kind: inspect.Type, place: str, key: str) -> Any:
    match kind:
        case inspect.AnyType():
            return value
        case inspect.Metadata():
            return _coerce(value, kind.type, place, key)
        case inspect.UnionType():
            return _one_of(value, kind, place, key)
        case inspect.BoolType() if isinstance(value, str | int):
            if (switch := {**SWITCH_WORDS, "0": 0, "1": 1}.get(fold(str(value)))) is not None:
                return bool(switch)
        case inspect.IntType() | inspect.FloatType():
            return _number(value, kind, key)
        case inspect.StrType() if type(value) in (str, int):
            return str(value)
        case inspect.LiteralType():
            for choice in kind.values:
                if plain_key(str(choice)) == plain_key(str(value)):
                    return choice
        case inspect.ListType() | inspect.VarTupleType():
            return _list(value, kind, place, key)
        case inspect.TupleType() if isinstance(value, list) and len(value) == len(kind.item_types):
            return [_coerce(*each, place, key) for each in zip(value, kind.item_types, strict=True)]
        case inspect.DictType() if isinstance(value, dict):
            return {
                name: _read(each, kind.value_type, f"{place}.{name}", name)
                for name, each in value.items()
            }
        case inspect.StructType() if isinstance(value, dict):
            return _fields(value, kind, place)
    raise _MismatchError


def _one_of(value: Any, kind: inspect.UnionType, place: str, key: str) -> Any:
    exact = {
        bool: (inspect.BoolType,),
        int: (inspect.IntType, inspect.FloatType),
        float: (inspect.FloatType,),
        str: (inspect.StrType, inspect.LiteralType),
        list: _LISTS,
    }.get(type(value), ())
    for each in sorted(kind.types, key=lambda each: not isinstance(each, exact)):
        try:
            return _coerce(value, each, place, key)
        except _MismatchError:
            continue
    raise _MismatchError


def _scale(kind: inspect.IntType | inspect.FloatType, key: str) -> Scale:
    return Scale(kind.ge, kind.le, unit=_UNITS.get(key, ""))


def _number(value: Any, kind: inspect.IntType | inspect.FloatType, key: str) -> float:
    if type(value) is float and kind == inspect.FloatType():
        return value  # A control's value, which is checked against its plugin.
    if type(value) not in (int, float, str) or not re.search(r"\d", str(value)):
        raise _MismatchError
    try:
        number = parse_value(value, _scale(kind, key), key)
    except LumaError:
        raise _MismatchError from None
    if isinstance(kind, inspect.FloatType):
        return number
    if number != int(number):
        raise _MismatchError
    return int(number)


def _list(value: Any, kind: inspect.ListType | inspect.VarTupleType, place: str, key: str) -> Any:
    """One item may stand for a list of one."""
    if key == "chain" and isinstance(value, str):
        value = re.split(r"\s*(?:,|->)\s*", value.strip())
    is_one_pair = isinstance(kind.item_type, inspect.TupleType) and (
        isinstance(value, list) and value and all(isinstance(each, str) for each in value)
    )
    items = value if isinstance(value, list) and not is_one_pair else [value]
    if kind.max_length is not None and len(items) > kind.max_length:
        raise SettingError(place, f"It has {len(items)} items, and the limit is {kind.max_length}.")
    return [_read(each, kind.item_type, f"{place}[{n}]", key) for n, each in enumerate(items)]


def _fields(table: dict[str, Any], kind: inspect.StructType, place: str) -> dict[str, Any]:
    fields = {field.encode_name: field for field in kind.fields}
    found = {}
    for written, value in table.items():
        key, below = plain_key(written), f"{place}.{written}".lstrip(".")
        if key not in fields:
            raise UnknownKeyError(below, _no_such_key(written, value, list(fields)))
        if key in found:
            raise SettingError(below, f"{key} is given twice. Keep one.")
        found[key] = _read(value, fields[key].type, below, key)
    for key, field in fields.items():
        if field.required and key not in found:
            example = _example(field.type, key)
            raise SettingError(place, f"It needs the key {key}, as in: {key} = {example}")
    return found


def _no_such_key(key: str, value: Any, keys: list[str]) -> str:
    hint = suggestion(key, keys) or f" The keys here are {', '.join(keys)}."
    if "plugins" in keys and isinstance(value, dict) and "uri" in value:
        hint = f" A plugin's table begins with: [plugins.{key}]"
    if "controls" in keys and isinstance(value, str | int | float):
        hint += f" A control is set with: controls = {{ {key} = {_shown(value)} }}"
    return f"There is no such key.{hint}"


def _complaint(value: Any, kind: inspect.Type, place: str, key: str) -> str:
    if isinstance(kind, inspect.DictType) and isinstance(kind.value_type, inspect.AnyType):
        return f"This must be a table. Begin it with a line [{place}], and put its keys below."
    if place in ("plugins", "scenes"):
        return f"Each needs a table with a name. Begin it with a line [{place}.NAME]."
    members = kind.types if isinstance(kind, inspect.UnionType) else (kind,)
    wanted = " or ".join(filter(None, (_in_words(each, key) for each in members)))
    text = f"{_shown(value)} will not do. It takes {wanted}."
    choices = [
        str(c) for each in members if isinstance(each, inspect.LiteralType) for c in each.values
    ]
    if choices and (hint := suggestion(str(value), choices)):
        return text + hint
    is_text = any(isinstance(each, inspect.StrType) for each in members)
    if is_text and isinstance(value, float | datetime.date | datetime.time):
        return f'{text} Put it in quotes: "{value}"'
    numbers = [each for each in members if isinstance(each, inspect.FloatType)]
    return f"{text} For example: {key} = {_example([*numbers, *members][0], key)}"


def _in_words(kind: inspect.Type, key: str) -> str:
    match kind:
        case inspect.BoolType():
            return "true or false"
        case inspect.IntType() | inspect.FloatType():
            bounds = format_range(_scale(kind, key))
            number = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
            return f"{number} ({bounds})" if bounds else number
        case inspect.LiteralType():
            return " or ".join(map(_shown, kind.values))
        case inspect.StrType():
            return "text"
        case inspect.TupleType():
            return f"a list of {len(kind.item_types)}"
        case inspect.ListType() | inspect.VarTupleType():
            return "a list"
    return "" if isinstance(kind, inspect.NoneType) else "keys with values, in { }"


def _example(kind: inspect.Type, key: str) -> str:
    match kind:
        case _ if key in _EXAMPLES:
            return _EXAMPLES[key]
        case inspect.BoolType():
            return "true"
        case inspect.IntType() | inspect.FloatType():
            return f"{kind.ge or 1:g}"
        case inspect.LiteralType():
            return _shown(kind.values[0])
        case inspect.StructType():
            first = kind.fields[0]
            return f"{{ {first.encode_name} = {_example(first.type, first.encode_name)} }}"
    return '"NAME"'


def _shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return f"A list of {len(value)}" if isinstance(value, list) else "A table"
    is_plain = isinstance(value, str | bool)
    return (json.dumps(value, ensure_ascii=False) if is_plain else str(value))[:80]
