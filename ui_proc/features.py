"""The features that a plugin's own UI is given, and the callbacks behind them."""

import os
import struct
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from ..lv2.ui_choice import DATA_ACCESS, INSTANCE_ACCESS, PROMISES
from ..lv2.uris import ATOM, LOG, OPTIONS, PARAMETERS, UI, URID
from ._ui import ffi, lib
from .chooser import Chooser
from .sizing import Size
from .traffic import Traffic
from .view import UPDATE_RATE, Context

_CALLBACKS = {
    "resize": ("LV2UI_Resize", lib.on_resize),
    "portMap": ("LV2UI_Port_Map", lib.on_port_index),
    "touch": ("LV2UI_Touch", lib.on_touch),
    "portSubscribe": ("LV2UI_Port_Subscribe", lib.on_subscribe, lib.on_unsubscribe),
    "requestValue": ("LV2UI_Request_Value", lib.on_request_value),
}


class Features:
    """Owns all the memory that the UI is shown."""

    _every: ClassVar[list["Features"]] = []
    """None is ever freed, since a library that stays loaded may have kept a pointer."""

    def __init__(self, context: Context, traffic: Traffic) -> None:
        self.context = context
        self.traffic = traffic
        self.chooser = Chooser(context.uplink)
        self.on_resize: Callable[[Size], None] = lambda size: None
        self.is_closed = False
        """An external UI has said so."""
        self.handle = ffi.new_handle(self)
        self.port_indices = {port.symbol: port.index for port in context.setup.plugin.ports}
        self._memory: list[Any] = []
        self._every.append(self)

    def new(self, c_type: str, value: object) -> Any:
        self._memory.append(ffi.new(c_type, value))
        return self._memory[-1]

    def text(self, text: str) -> Any:
        return self.new("char[]", text.encode(errors="surrogateescape"))

    def as_array(self, of_kind: Mapping[str, Any]) -> Any:
        urids = self.context.link.urids
        features = dict.fromkeys(PROMISES, ffi.NULL) | {
            URID + "map": urids.map_feature,
            URID + "unmap": urids.unmap_feature,
            LOG + "log": lib.log_open(urids.map(LOG + "Trace")),
            OPTIONS + "options": self._options(),
            **of_kind,
        }
        for name, (c_type, *functions) in _CALLBACKS.items():
            features[UI + name] = self.new(f"{c_type}*", [self.handle, *functions])
        if access := self.context.access:
            features[INSTANCE_ACCESS] = access.instance
            function = ffi.cast("const void* (*)(const char*)", access.interface)
            features[DATA_ACCESS] = self.new("LV2_Extension_Data_Feature*", [function])
        entries = [self.new("LV2_Feature*", [self.text(uri), features[uri]]) for uri in features]
        return self.new("LV2_Feature*[]", [*entries, ffi.NULL])

    def _options(self) -> Any:
        setup, urid = self.context.setup, self.context.link.urids.map
        values = {
            PARAMETERS + "sampleRate": ("Float", struct.pack("=f", setup.sample_rate)),
            UI + "updateRate": ("Float", struct.pack("=f", UPDATE_RATE)),
            UI + "scaleFactor": ("Float", struct.pack("=f", self.context.desktop.scale)),
            UI + "windowTitle": ("String", setup.title.encode(errors="replace") + b"\0"),
        }
        options = [
            {
                "key": urid(key),
                "size": len(data),
                "type": urid(ATOM + kind),
                "value": self.new("char[]", data),
            }
            for key, (kind, data) in values.items()
        ]
        return self.new("LV2_Options_Option[]", [*options, {}])


def _callback(function: Callable[..., object]) -> None:
    """Define the `extern "Python"` function of this name, whose first argument is our handle."""
    ffi.def_extern(function.__name__)(lambda us, *rest: function(ffi.from_handle(us), *rest))


@_callback
def on_write(features: Features, port: int, size: int, protocol: int, buffer: Any) -> None:
    if buffer:
        features.traffic.write(port, protocol, ffi.buffer(buffer, size)[:])


@_callback
def on_closed(features: Features) -> None:
    features.is_closed = True


@_callback
def on_resize(features: Features, width: int, height: int) -> int:
    features.on_resize(Size(width, height))
    return 0


@_callback
def on_port_index(features: Features, symbol: Any) -> int:
    name = os.fsdecode(ffi.string(symbol)) if symbol else ""
    return features.port_indices.get(name, int(lib.LV2UI_INVALID_PORT_INDEX))


@_callback
def on_touch(features: Features, port: int, grabbed: bool) -> None:
    features.context.uplink.tell("touch", control=port, grabbed=grabbed)


@_callback
def on_subscribe(features: Features, port: int, protocol: int, _: Any) -> int:
    return not features.traffic.subscribe(port, protocol, wanted=True)


@_callback
def on_unsubscribe(features: Features, port: int, protocol: int, _: Any) -> int:
    return not features.traffic.subscribe(port, protocol, wanted=False)


@_callback
def on_request_value(features: Features, key: int, value_type: int, _: Any) -> Any:
    context = features.context
    uri, type_uri = context.link.urids.unmap(key), context.link.urids.unmap(value_type)
    parameters = context.setup.plugin.parameters
    parameter = next((each for each in parameters if each.uri == uri and each.writable), None)
    if parameter is None:
        return lib.LV2UI_REQUEST_VALUE_ERR_UNKNOWN
    if features.chooser.is_open:
        return lib.LV2UI_REQUEST_VALUE_BUSY
    is_file = parameter.type == "path" and type_uri in (None, ATOM + "Path")
    if is_file and features.chooser.open(parameter):
        return lib.LV2UI_REQUEST_VALUE_SUCCESS
    return lib.LV2UI_REQUEST_VALUE_ERR_UNSUPPORTED
