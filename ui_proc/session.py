"""The life of one window: serves the supervisor's requests, and keeps its View up to date."""

import contextlib
import os
from collections import deque

import msgspec
from Xlib.error import ConnectionClosedError

from ..common.errors import LumaError
from ..common.load_request import PackedState
from ..shm.channel import Channel, Message
from ..shm.child import show_as
from ._ui import lib
from .desktop import Desktop, NoDisplayError
from .link import Link
from .toplevel import Place
from .uplink import Uplink
from .view import Access, Context, Setup, View

_SETTLING_STEPS = 6
_STEPS_TO_AWAIT_MAPPING = 180


class _Session:
    def __init__(self, uplink: Uplink, access: Access | None) -> None:
        self._uplink = uplink
        self._access = access
        self._requests: deque[Message] = deque()
        self._place: Place | None = None
        self._steps = self._steps_shown = 0
        self._error: Exception | None = None

    def run(self) -> None:
        # Until there is a window, no other request calls for more than a reply.
        while (request := self._next_request())["op"] not in ("open", "quit"):
            self._uplink.reply(request, os.getpid())
        self._uplink.reply(request)
        if request["op"] == "quit":
            return
        self._context = self._prepare(request)
        with contextlib.closing(self._context.desktop):
            self._view = _open_view(self._context)
            if not self._access:
                lib.crash_handler_install(self._context.link.health.segment.base)
            self._view.run(self._guarded_step)
            if self._error and not isinstance(self._error, EOFError):
                raise self._error
            # Qt answers a lost server by ending its loop, as if all were well. This raises then.
            self._context.desktop.display.sync()
            self._view.close()

    def _next_request(self) -> Message:
        while not self._requests:
            self._requests += self._uplink.requests(wait=True)
        return self._requests.popleft()

    def _prepare(self, request: Message) -> Context:
        setup = msgspec.convert(request, Setup)
        link = Link(setup.plugin, request["fds"], dump=setup.dump)
        desktop = Desktop()
        # Inside the DSP, the name and the signals are not ours.
        if not self._access:
            show_as("luma-ui", setup.name)
            lib.crash_handler_install(link.health.segment.base)
            lib.crash_handler_set_display(desktop.fileno())
        return Context(setup, link, self._uplink, desktop, self._access)

    def _guarded_step(self) -> bool:
        """An exception cannot pass through a toolkit's loop."""
        try:
            return self._step()
        except Exception as error:
            self._error = error
            return False

    def _step(self) -> bool:
        self._context.link.health.beat()
        self._requests += self._uplink.requests()
        while self._requests:
            if not self._serve(self._requests.popleft()):
                return False
        self._context.desktop.dispatch()
        if not self._view.update():
            self._uplink.tell("closed")
            return False
        self._steps += 1
        # A window manager may keep it unmapped, on another workspace.
        if self._view.is_shown or (self._view.toplevel and self._steps > _STEPS_TO_AWAIT_MAPPING):
            self._report()
        return True

    def _report(self) -> None:
        toplevel = self._view.toplevel
        if toplevel and toplevel.place != self._place:
            self._place = toplevel.place
            self._uplink.tell("moved", place=self._place)
        self._steps_shown += 1
        if self._steps_shown == _SETTLING_STEPS:
            self._view.on_settled()
            self._uplink.tell("shown")

    def _serve(self, request: Message) -> bool:
        self._uplink.reply(request)
        match request["op"]:
            case "quit":
                return False
            case "answer":
                self._uplink.take_answer(request)
            case "new-instance":
                self._view.on_new_instance()
            case "parameters":
                self._view.on_parameters(request["values"])
            case "state":
                self._view.on_state(msgspec.convert(request["state"], PackedState))
            case "raise" if self._view.toplevel:
                self._view.toplevel.bring_forward()
        return True


def _open_view(context: Context) -> View:
    """Each kind loads its toolkit as it is imported or opened, so import only the one."""
    match context.setup.kind:
        case "x11":
            from .x11 import X11View

            return X11View(context)
        case "gtk2":
            from .gtk2 import Gtk2View

            return Gtk2View(context)
        case "external":
            from .external import ExternalView

            return ExternalView(context)
        case "show":
            from .show import ShowView

            return ShowView(context)
        case "clap":
            from .clap.view import ClapView

            return ClapView(context)
        case "panel":
            from .panel import open_panel

            return open_panel(context)


def serve(channel: Channel, access: Access | None = None) -> int:
    """Returns the exit status."""
    uplink = Uplink(channel)
    try:
        _Session(uplink, access).run()
    except EOFError:
        pass
    except LumaError as error:
        uplink.tell("refused", reason=str(error))
        return 1
    except (NoDisplayError, ConnectionClosedError):
        uplink.tell("no-display")
        return int(lib.EXIT_DISPLAY_LOST)
    return 0
