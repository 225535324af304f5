"""The part of libjack that the wire agent needs. Any call may block for good.

Names stay bytes here, since another program's need not be UTF-8.
"""

import contextlib
import ctypes
import errno
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_uint32, c_uint64, c_ulong, c_void_p
from typing import Any

from ...shm._shm import lib as shm
from ...shm.quirks.which_server import is_jack2_client, is_pipewire_client

IS_INPUT, IS_PHYSICAL = 0x1, 0x4
_NO_START_SERVER = 0x1
_PRETTY_NAME = b"http://jackaudio.org/metadata/pretty-name"
_Names = POINTER(c_char_p)
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "activate": (c_int, c_void_p),
    "client_close": (c_int, c_void_p),
    "client_open": (c_void_p, c_char_p, c_int, c_void_p),
    "connect": (c_int, c_void_p, c_char_p, c_char_p),
    "disconnect": (c_int, c_void_p, c_char_p, c_char_p),
    "free": (None, c_void_p),
    "get_buffer_size": (c_uint32, c_void_p),
    "get_ports": (_Names, c_void_p, c_char_p, c_char_p, c_ulong),
    "get_property": (c_int, c_uint64, c_char_p, _Names, _Names),
    "get_sample_rate": (c_uint32, c_void_p),
    "get_uuid_for_client_name": (c_void_p, c_void_p, c_char_p),
    "last_frame_time": (c_uint32, c_void_p),
    "port_by_id": (c_void_p, c_void_p, c_uint32),
    "port_by_name": (c_void_p, c_void_p, c_char_p),
    "port_flags": (c_int, c_void_p),
    "port_get_aliases": (c_int, c_void_p, c_void_p),
    "port_get_all_connections": (_Names, c_void_p, c_void_p),
    "port_name": (c_char_p, c_void_p),
    "port_type": (c_char_p, c_void_p),
    "port_uuid": (c_uint64, c_void_p),
    "set_property": (c_int, c_void_p, c_uint64, c_char_p, c_char_p, c_char_p),
}

_lib = ctypes.CDLL("libjack.so.0")
for _name, (_result, *_arguments) in _SIGNATURES.items():
    # jack2 before 1.9.13 has no metadata.
    with contextlib.suppress(AttributeError):
        _function = getattr(_lib, f"jack_{_name}")
        _function.restype, _function.argtypes = _result, _arguments


class Client:
    """Ports are pointers, which stay valid for reading after the port has gone."""

    def __init__(
        self,
        name: str,
        on_change: Callable[[bytes | None], None],
        on_xrun: Callable[[], int],
        on_shutdown: Callable[[], None],
    ) -> None:
        """`on_change` is told the name of a port that has gone, and None of any other change."""

        def on_port(number: int, registered: int, _: int) -> None:
            port = None if registered else self.port_by_number(number)
            on_change(_lib.jack_port_name(port) if port else None)

        self._name = name.encode()
        self._callbacks: list[Any] = [CFUNCTYPE(None, c_void_p)(lambda _: None)]
        _lib.jack_set_error_function(self._callbacks[0])
        _lib.jack_set_info_function(self._callbacks[0])
        shm.jack2_port_table_leave_unlocked()
        self._jack = _lib.jack_client_open(self._name, _NO_START_SERVER, None)
        if not self._jack:
            raise ConnectionError("the JACK server does not answer")
        self._listen("set_port_registration_callback", on_port, c_uint32, c_int)
        self._listen(
            "set_port_connect_callback", lambda *_: on_change(None), c_uint32, c_uint32, c_int
        )
        self.is_pipewire = is_pipewire_client()
        if is_jack2_client():
            self._listen("set_xrun_callback", lambda _: on_xrun(), result=c_int)
        self._listen("on_shutdown", lambda _: on_shutdown())
        if _lib.jack_activate(self._jack):
            raise ConnectionError("the JACK server refuses a client")
        size = _lib.jack_port_name_size() + 1
        self._aliases = [ctypes.create_string_buffer(size) for _ in range(2)]
        self._alias_pointers = (c_void_p * 2)(*map(ctypes.addressof, self._aliases))

    def close(self) -> None:
        _lib.jack_client_close(self._jack)

    def await_server(self) -> None:
        """jackd takes requests one at a time, so any shows that it has finished the others."""
        if uuid := _lib.jack_get_uuid_for_client_name(self._jack, self._name):
            _lib.jack_free(uuid)

    def clock(self) -> tuple[int, int]:
        return _lib.jack_get_sample_rate(self._jack), _lib.jack_get_buffer_size(self._jack)

    def frame(self) -> int:
        return int(_lib.jack_last_frame_time(self._jack))

    def port_names(self) -> list[bytes]:
        return _take_names(_lib.jack_get_ports(self._jack, None, None, 0))

    def port(self, name: bytes) -> int | None:
        """By its own name or an alias."""
        return _lib.jack_port_by_name(self._jack, name) or None

    def port_by_number(self, number: int) -> int | None:
        return _lib.jack_port_by_id(self._jack, number) or None

    def name(self, port: int) -> bytes:
        return _lib.jack_port_name(port) or b""

    def type(self, port: int) -> bytes:
        return _lib.jack_port_type(port) or b""

    def flags(self, port: int) -> int:
        return int(_lib.jack_port_flags(port))

    def peers(self, port: int) -> list[bytes]:
        return _take_names(_lib.jack_port_get_all_connections(self._jack, port))

    def aliases(self, port: int) -> list[bytes]:
        for buffer in self._aliases:
            buffer.value = b""
        _lib.jack_port_get_aliases(port, self._alias_pointers)
        return [buffer.value for buffer in self._aliases if buffer.value]

    def pretty_name(self, port: int) -> bytes:
        value, kind = c_char_p(), c_char_p()
        with contextlib.suppress(AttributeError):
            _lib.jack_get_property(_lib.jack_port_uuid(port), _PRETTY_NAME, value, kind)
        text = value.value or b""
        for each in filter(None, (value, kind)):
            _lib.jack_free(each)
        return text

    def set_property(self, port: int, key: bytes, value: bytes, kind: bytes) -> None:
        with contextlib.suppress(AttributeError):
            _lib.jack_set_property(self._jack, _lib.jack_port_uuid(port), key, value, kind)

    def connect(self, source: bytes, sink: bytes) -> bool:
        return abs(_lib.jack_connect(self._jack, source, sink)) in (0, errno.EEXIST)

    def disconnect(self, source: bytes, sink: bytes) -> None:
        _lib.jack_disconnect(self._jack, source, sink)

    def _listen(
        self, setter: str, function: Callable[..., object], *arguments: Any, result: Any = None
    ) -> None:
        self._callbacks.append(CFUNCTYPE(result, *arguments, c_void_p)(function))
        getattr(_lib, f"jack_{setter}")(c_void_p(self._jack), self._callbacks[-1], None)


def _take_names(array: Any) -> list[bytes]:
    names: list[bytes] = []
    if array:
        while (name := array[len(names)]) is not None:
            names.append(name)
        _lib.jack_free(array)
    return names
