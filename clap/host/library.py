"""Loads a .clap file, and names each call into it for the crash report."""

import functools
import os
from typing import Any

from ...common.errors import LumaError
from ._clap import ffi, lib

MAX_PLUGINS = 4096
_MAX_TEXT_BYTES = 1024


class Calls:
    def __init__(self, current_call: Any = None) -> None:
        """`current_call` points to the string that this process's fault handler reports."""
        self._own = ffi.new("char**")
        self._current = ffi.cast("char**", current_call or self._own)

    def __call__(self, name: str, function: Any, *arguments: object) -> Any:
        """Returns None for a function that the plugin has left out."""
        if not function:
            return None
        outer, self._current[0] = self._current[0], _lasting(name)
        try:
            return function(*arguments)
        finally:
            self._current[0] = outer


@functools.cache
def _lasting(text: str) -> Any:
    return ffi.new("char[]", text.encode())


def text_of(characters: Any) -> str:
    """Of a pointer or an array, which need be neither terminated nor valid."""
    if characters == ffi.NULL:
        return ""
    is_array = ffi.typeof(characters).kind == "array"
    raw: bytes = ffi.string(characters, len(characters) if is_array else _MAX_TEXT_BYTES)
    return raw.decode(errors="replace").strip()


class Library:
    """It is never unloaded. Errors follow "cannot load it:"."""

    def __init__(self, path: str, call: Calls) -> None:
        self.path = path
        self.call = call
        handle = call("dlopen", lib.dlopen, os.fsencode(path), os.RTLD_NOW | os.RTLD_LOCAL)
        if not handle:
            reason = os.fsdecode(ffi.string(lib.dlerror())).removeprefix(f"{path}: ")
            raise LumaError(f"its library does not load: {reason}")
        self._entry = entry = ffi.cast("clap_plugin_entry_t*", lib.dlsym(handle, b"clap_entry"))
        if not entry:
            raise LumaError("its library has no clap_entry")
        if entry.clap_version.major < 1:
            raise LumaError("its library is for a draft of CLAP from before 1.0")
        self._path = ffi.new("char[]", os.fsencode(path))
        if not call("entry init", entry.init, self._path):
            raise LumaError("its library's init() failed")
        factory = call("get_factory", entry.get_factory, _lasting("clap.plugin-factory"))
        self.factory = ffi.cast("clap_plugin_factory_t*", factory or ffi.NULL)
        if not self.factory:
            raise LumaError("its library has no plugin factory")

    def descriptors(self) -> list[Any]:
        factory, call = self.factory, self.call
        count = call("get_plugin_count", factory.get_plugin_count, factory) or 0
        if count > MAX_PLUGINS:
            raise LumaError(f"it holds more than the limit of {MAX_PLUGINS} plugins")
        found = (
            call("get_plugin_descriptor", factory.get_plugin_descriptor, factory, index)
            for index in range(count)
        )
        return [each for each in found if each and text_of(each.id)]

    def close(self) -> None:
        """Only on the way out of the process, once its plugins are destroyed."""
        self.call("entry deinit", self._entry.deinit)


_open: dict[str, Library] = {}


def open_library(path: str, call: Calls) -> Library:
    """A library's init() may come only once, however many instances come and go."""
    if path not in _open:
        _open[path] = Library(path, call)
    return _open[path]
