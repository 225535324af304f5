"""A plugin's own UI, of any kind: loading it, and every call into it."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from ..common.errors import LumaError
from ..common.plugin import Ui, Value
from ..lv2.uris import UI
from ..shm.child import stop_for_debugger
from ._ui import ffi, lib
from .features import Features
from .traffic import Traffic
from .view import UPDATE_RATE, Context, View

_CALLS = (
    *("dlopen", "lv2ui_descriptor", "instantiate", "extension_data", "port_event", "idle"),
    *("ui_resize", "show", "hide", "run", "cleanup"),
)
_CALL_NAMES = {name: ffi.new("char[]", name.encode()) for name in _CALLS}
_MOST_DESCRIPTORS = 4096


def call(name: str, function: Callable[..., Any], *arguments: object) -> Any:
    """Call into the UI, with a note of where we are for the crash report."""
    outer, lib.current_call = lib.current_call, _CALL_NAMES[name]
    try:
        return function(*arguments)
    finally:
        lib.current_call = outer


class NativeView(View):
    def __init__(self, context: Context) -> None:
        setup = context.setup
        assert setup.ui
        self.context = context
        self.ui = setup.ui
        frames = round(setup.sample_rate / UPDATE_RATE)
        self._traffic = Traffic(setup.plugin, self.ui, context.link, frames)
        self.features = Features(context, self._traffic)
        lib.xlib_prepare()

    @property
    def is_fixed(self) -> bool:
        features = self.ui.required_features + self.ui.optional_features
        return UI + "noUserResize" in features or UI + "fixedSize" in features

    def instantiate(self, features_of_kind: Mapping[str, Any]) -> Any:
        """Returns the widget, which shows the present values."""
        features, widget = self.features, ffi.new("void**")
        self._descriptor = _find_descriptor(self.ui)
        stop_for_debugger(ffi.cast("void*", self._descriptor.instantiate))
        self.handle = call(
            "instantiate",
            self._descriptor.instantiate,
            self._descriptor,
            features.text(self.context.setup.plugin.uri),
            features.text(self.ui.bundle),
            lib.on_write,
            features.handle,
            widget,
            features.as_array(features_of_kind),
        )
        if not self.handle:
            raise LumaError("its instantiate() failed")
        self._idle = self.extension("idleInterface", "LV2UI_Idle_Interface")
        self._traffic.tell_news(self._port_event)
        self._traffic.ask_for_parameters()
        return widget[0]

    def extension(self, name: str, c_type: str) -> Any:
        lookup = self._descriptor.extension_data
        data = call("extension_data", lookup, (UI + name).encode()) if lookup else ffi.NULL
        return ffi.cast(f"{c_type}*", data)

    def idle(self) -> bool:
        """Returns False once the UI has closed itself."""
        return not (self._idle and self._idle.idle and call("idle", self._idle.idle, self.handle))

    def exchange(self) -> None:
        self._traffic.tell_news(self._port_event)
        self.features.chooser.update()

    def on_settled(self) -> None:
        self._traffic.is_in_use = True

    def on_new_instance(self) -> None:
        self._traffic.greet_again()

    def on_parameters(self, values: dict[str, Value]) -> None:
        self.features.chooser.present_values.update(values)
        self._traffic.tell_files(self._port_event, values)

    def close(self) -> None:
        self.features.chooser.close()
        self._traffic.is_in_use = False
        if self._descriptor.cleanup:
            call("cleanup", self._descriptor.cleanup, self.handle)

    def _port_event(self, port: int, protocol: int, data: bytes) -> None:
        if port_event := self._descriptor.port_event:
            call("port_event", port_event, self.handle, port, len(data), protocol, data)


def _find_descriptor(ui: Ui) -> Any:
    # It is never unloaded, which is all that ui:makeResident asks.
    library = call("dlopen", lib.dlopen, os.fsencode(ui.binary), os.RTLD_LAZY | os.RTLD_NODELETE)
    if not library:
        raise LumaError(f"its library does not load: {os.fsdecode(ffi.string(lib.dlerror()))}")
    entry = ffi.cast("LV2UI_Descriptor* (*)(uint32_t)", lib.dlsym(library, b"lv2ui_descriptor"))
    for index in range(_MOST_DESCRIPTORS if entry else 0):
        if not (descriptor := call("lv2ui_descriptor", entry, index)):
            break
        if descriptor.URI and os.fsdecode(ffi.string(descriptor.URI)) == ui.uri:
            return descriptor
    raise LumaError(f"{ui.binary} holds no UI with the URI {ui.uri}")
