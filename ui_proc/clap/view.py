"""A CLAP editor, embedded in our frame."""

import time
from collections.abc import Callable
from typing import Any, Protocol

from ...clap.host._clap import ffi, lib
from ...clap.host.plugin import HostedPlugin
from ...common.errors import LumaError
from ...common.load_request import PackedState
from ...common.plugin import Value
from .._ui import lib as ui_lib
from ..frame import Frame
from ..sizing import Size
from ..view import Access, Context, View
from .silent_instance import SilentInstance

_WINDOW_PATIENCE_SECONDS = 3.0


class Owner(Protocol):
    """The instance that an editor belongs to."""

    hosted: HostedPlugin

    def on_main_thread(self, job: Callable[[], Any]) -> Any: ...

    def update(self) -> set[int]:
        """Called at every frame. Returns the controls that the user holds."""


class _Player:
    """Inside the DSP, whose main thread looks after the plugin as it always does."""

    def __init__(self, access: Access) -> None:
        self.hosted: HostedPlugin = access.instance
        self._access = access

    def on_main_thread(self, job: Callable[[], Any]) -> Any:
        return self._access.on_main_thread(job)

    def update(self) -> set[int]:
        # By way of the main thread, so that our pulse stops if the editor hangs there.
        held: set[int] = self.on_main_thread(self._access.interface)
        return held


class ClapView(View):
    def __init__(self, context: Context) -> None:
        ui_lib.xlib_prepare()
        setup = context.setup
        self._uplink = context.uplink
        self._held: set[int] = set()
        self._silent = None if context.access else SilentInstance(context)
        owner: Owner | None = _Player(context.access) if context.access else self._silent
        assert owner
        self._owner, self._host = owner, owner.hosted.host
        self._frame = frame = Frame(context.desktop, setup.title, is_fixed=False)
        self.toplevel = frame.toplevel
        frame.on_resized = self._tell_size

        self._api = ffi.new("char[]", b"x11")
        self._host.is_editor_closed = False
        if not self._ask("create", self._api, False):
            raise LumaError("its create() failed")
        try:
            self._embed(context.desktop.scale)
        except LumaError:
            self._ask("destroy")
            raise
        frame.show(setup.place, may_take_focus=setup.may_take_focus)

    def update(self) -> bool:
        if self._frame.is_closed or self._host.is_editor_closed:
            return False
        held = self._owner.update()
        for control in held ^ self._held:
            self._uplink.tell("touch", control=control, grabbed=control in held)
        self._held = held
        if wanted := lib.clap_host_take_editor_size(self._host):
            self._frame.request_size(Size(*divmod(wanted, 1 << 16)))
        self._frame.update()
        return True

    def on_settled(self) -> None:
        self._frame.settle()
        if self._silent:
            self._silent.is_in_use = True

    def on_parameters(self, values: dict[str, Value]) -> None:
        """All of CLAP's are controls."""

    def on_state(self, state: PackedState) -> None:
        if self._silent:
            self._silent.state.follow(state)

    def close(self) -> None:
        if self._silent:
            self._silent.state.send_last_edit()
        self._ask("hide")
        self._ask("destroy")

    def _ask(self, name: str, *arguments: object) -> Any:
        hosted = self._owner.hosted
        return self._owner.on_main_thread(lambda: hosted.ask(hosted.gui, name, *arguments))

    def _embed(self, scale: float) -> None:
        self._ask("set_scale", scale)
        if not self._ask(
            "set_parent", ffi.new("clap_window_t*", (self._api, self._frame.window.id))
        ):
            raise LumaError("its set_parent() failed")
        self._ask("show")
        # Some know these only once they have a window.
        self._frame.is_fixed = not self._ask("can_resize")
        size = ffi.new("uint32_t[2]")
        if self._ask("get_size", size, size + 1):
            self._frame.request_size(Size(*size))

        deadline = time.monotonic() + _WINDOW_PATIENCE_SECONDS
        while not self._frame.adopt(0):
            if time.monotonic() > deadline:
                raise LumaError("it made no window")
            self._owner.update()
            time.sleep(0.005)

    def _tell_size(self, size: Size) -> None:
        if not self._frame.is_fixed:
            fitting = ffi.new("uint32_t[2]", size)
            self._ask("adjust_size", fitting, fitting + 1)
            self._ask("set_size", *fitting)
