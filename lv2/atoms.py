"""Patch messages and time:Position, and the simple atoms that they carry."""

import os
import struct
from collections.abc import Iterator

from msgspec.structs import replace

from ..common.errors import LumaError
from ..common.plugin import Parameter, Plugin, Value, ValueType
from ..common.position import Position
from ..common.units import shortest
from ..shm.urids import Urids
from .uris import ATOM, PATCH, TIME

VALUE_TYPES: dict[str, ValueType] = {
    ATOM + "Float": "float",
    ATOM + "Double": "double",
    ATOM + "Int": "int",
    ATOM + "Long": "long",
    ATOM + "Bool": "bool",
    ATOM + "String": "string",
    ATOM + "Path": "path",
    ATOM + "URI": "uri",
    ATOM + "URID": "urid",
}
_TYPE_URIS = {value_type: uri for uri, value_type in VALUE_TYPES.items()}
_NUMBER_FORMATS = {"float": "=f", "double": "=d", "int": "=i", "long": "=q", "bool": "=i"}
_PAIR = struct.Struct("=II")


def encode_value(urids: Urids, value_type: ValueType, value: Value) -> bytes:
    """A whole atom, header included."""
    if value_type in _NUMBER_FORMATS:
        number = float(value) if value_type in ("float", "double") else round(float(value))
        try:
            body = struct.pack(_NUMBER_FORMATS[value_type], number)
        except struct.error as error:
            raise LumaError(f"{value} is too large for an atom:{value_type.title()}.") from error
    elif value_type == "urid":
        body = struct.pack("=I", urids.map(str(value)))
    else:
        body = os.fsencode(str(value)) + b"\0"
    return _PAIR.pack(len(body), urids.map(_TYPE_URIS[value_type])) + body


def decode_value(urids: Urids, type_urid: int, body: bytes) -> Value | None:
    """The value of a simple atom, or None for any other."""
    value_type = VALUE_TYPES.get(urids.unmap(type_urid) or "")
    if value_type in ("string", "path", "uri"):
        return os.fsdecode(body.partition(b"\0")[0])
    if value_type is None:
        return None
    layout = _NUMBER_FORMATS.get(value_type, "=I")
    if len(body) < struct.calcsize(layout):
        return None
    number: float = struct.unpack_from(layout, body)[0]
    if value_type == "urid":
        return urids.unmap(int(number))
    if value_type == "bool":
        return bool(number)
    return shortest(number) if value_type == "float" else number


def patch_set(urids: Urids, parameter: Parameter, value: Value) -> bytes:
    return _object(
        urids,
        PATCH,
        "Set",
        property=encode_value(urids, "urid", parameter.uri),
        value=encode_value(urids, parameter.type, value),
    )


def patch_sets(urids: Urids, plugin: Plugin, parameter: Parameter, value: Value) -> list[bytes]:
    """One for each URI that a plugin, which must have been instantiated, may know it by."""
    mapped = () if parameter.uri.startswith(plugin.uri) else filter(None, urids.dump())
    namesakes = [
        uri
        for uri in mapped
        if uri.startswith(plugin.uri) and plugin.parameter_called(uri) == parameter
    ]
    return [
        patch_set(urids, replace(parameter, uri=uri), value) for uri in (parameter.uri, *namesakes)
    ]


def patch_get(urids: Urids, parameter: Parameter | None = None) -> bytes:
    """Ask for one parameter, or for all."""
    if parameter is None:
        return _object(urids, PATCH, "Get")
    return _object(urids, PATCH, "Get", property=encode_value(urids, "urid", parameter.uri))


def patch_values(urids: Urids, atom: bytes) -> dict[str, Value]:
    """The simple values, by URI, that a patch:Set or patch:Put announces."""
    if len(atom) < 2 * _PAIR.size or _PAIR.unpack_from(atom)[1] not in _object_types(urids):
        return {}
    kind = urids.unmap(_PAIR.unpack_from(atom, _PAIR.size)[1])
    fields = dict(_properties(urids, atom[_PAIR.size :]))
    announced = []
    if kind == PATCH + "Set" and {PATCH + "property", PATCH + "value"} <= fields.keys():
        key = decode_value(urids, *fields[PATCH + "property"])
        announced = [(str(key), fields[PATCH + "value"])]
    elif kind == PATCH + "Put" and PATCH + "body" in fields:
        announced = list(_properties(urids, fields[PATCH + "body"][1]))
    values = {key: decode_value(urids, *field) for key, field in announced}
    return {key: value for key, value in values.items() if value is not None}


def time_position(urids: Urids, position: Position) -> bytes:
    """With the fields and types that JACK's transport gives a live plugin."""
    return _object(
        urids,
        TIME,
        "Position",
        frame=encode_value(urids, "long", position.frame),
        speed=encode_value(urids, "float", 1),
        bar=encode_value(urids, "long", position.bar),
        barBeat=encode_value(urids, "float", position.beat),
        beatUnit=encode_value(urids, "int", position.beat_unit),
        beatsPerBar=encode_value(urids, "float", position.beats_per_bar),
        beatsPerMinute=encode_value(urids, "float", position.beats_per_minute),
    )


def _object_types(urids: Urids) -> list[int]:
    return [urids.map(ATOM + name) for name in ("Object", "Blank", "Resource")]


def _object(urids: Urids, namespace: str, kind: str, **fields: bytes) -> bytes:
    body = _PAIR.pack(0, urids.map(namespace + kind))
    for key, atom in fields.items():
        body += _PAIR.pack(urids.map(namespace + key), 0) + atom + bytes(-len(atom) % 8)
    return _PAIR.pack(len(body), urids.map(ATOM + "Object")) + body


def _properties(urids: Urids, body: bytes) -> Iterator[tuple[str, tuple[int, bytes]]]:
    offset = _PAIR.size
    while offset + 16 <= len(body):
        key, _, size, type_urid = struct.unpack_from("=IIII", body, offset)
        offset += 16
        yield urids.unmap(key) or "", (type_urid, body[offset : offset + size])
        offset += size + -size % 8
