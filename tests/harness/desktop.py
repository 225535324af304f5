"""A user at a private X server: a window manager, a pointer, a keyboard and a pair of eyes."""

import contextlib
import io
import subprocess
from typing import NamedTuple

from PIL import Image
from Xlib import X, Xatom
from Xlib.display import Display
from Xlib.error import ConnectionClosedError, XError
from Xlib.protocol.event import ClientMessage

from .waiting import wait_for


class Box(NamedTuple):
    x: int
    y: int
    width: int
    height: int

    @property
    def size(self):
        return self.width, self.height


def await_ui(running, other_than=None, timeout=60):
    """The status of the UI, once one is on the screen whose pid is not `other_than`."""

    def is_ready(status):
        return status["ui"] and status["ui"]["ready"] and status["ui"]["pid"] != other_than

    return running.await_status(is_ready, timeout)["ui"]


class Desktop:
    def __init__(self, sandbox, size="1920x1200"):
        sandbox.use_display(size=size)
        self._sandbox = sandbox
        with contextlib.redirect_stdout(io.StringIO()):
            self.display = Display(sandbox.environment["DISPLAY"])
        self.root = self.display.screen().root
        self.atom = self.display.get_atom
        sandbox.spawn(["openbox", "--sm-disable"])
        self._await_manager()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with contextlib.suppress(ConnectionClosedError):
            self.display.close()

    def set_scale(self, scale):
        text = f"Xft.dpi:\t{96 * scale}\n".encode()
        self.root.change_property(Xatom.RESOURCE_MANAGER, Xatom.STRING, 8, text)
        self.display.sync()

    def numbers(self, window, name):
        found = window.get_full_property(self.atom(name), X.AnyPropertyType)
        return list(found.value) if found else []

    def title(self, window):
        return bytes(self.numbers(window, "_NET_WM_NAME")).decode()

    def windows(self):
        ids = self.numbers(self.root, "_NET_CLIENT_LIST")
        return [self.display.create_resource_object("window", each) for each in ids]

    def find(self, condition, what):
        def look():
            with contextlib.suppress(XError):
                return next(filter(condition, self.windows()), None)

        return wait_for(look, what)

    def window_of(self, running):
        """Waits for the UI to be ready, and returns its top-level window."""
        pid = await_ui(running)["pid"]
        return self.find(lambda each: self.numbers(each, "_NET_WM_PID") == [pid], "the UI's window")

    def window_titled(self, title):
        return self.find(lambda each: self.title(each) == title, f"a window titled {title}")

    def open_other(self):
        """A window of another program, which takes the focus."""
        window = self.root.create_window(1500, 900, 100, 100, 0, X.CopyFromParent)
        window.map()
        self.find(lambda each: each == window, "a plain window")
        self.focus(window)
        return window

    def box(self, window):
        corner, size = self.root.translate_coords(window, 0, 0), window.get_geometry()
        return Box(corner.x, corner.y, size.width, size.height)

    def await_size(self, window, *size):
        wait_for(lambda: self.box(window).size == size, lambda: f"{size}, not {self.box(window)}")

    def picture(self, window):
        box, screen = self.box(window), self.root.get_geometry()
        x, y = max(box.x, 0), max(box.y, 0)
        size = min(box.x + box.width, screen.width) - x, min(box.y + box.height, screen.height) - y
        data = self.root.get_image(x, y, *size, X.ZPixmap, 0xFFFFFFFF).data
        return Image.frombytes("RGB", size, data, "raw", "BGRX")

    @property
    def active(self):
        return self.numbers(self.root, "_NET_ACTIVE_WINDOW")[0]

    def xdotool(self, *words):
        command = ["xdotool", *map(str, words)]
        subprocess.run(command, env=self._sandbox.environment, check=True, timeout=30)

    def enter(self, text):
        self.xdotool("type", "--", text)
        self.xdotool("key", "Return")

    def focus(self, window):
        self.xdotool("windowactivate", window.id)
        wait_for(lambda: self.active == window.id, "the focus")

    def point(self, window, x, y):
        box = self.box(window)
        self.xdotool("mousemove", box.x + x, box.y + y)

    def click(self, window, x, y, *options, button=1):
        self.point(window, x, y)
        self.xdotool("click", *options, button)

    def drag(self, window, x, y, right, down):
        self.point(window, x, y)
        steps = ["sleep", 0.03, "mousemove_relative", "--", right // 4, down // 4] * 4
        self.xdotool("sleep", 0.05, "mousedown", 1, *steps, "sleep", 0.03, "mouseup", 1)

    def close_window(self, window):
        """As its close button would."""
        self.send(self.root, window, "_NET_CLOSE_WINDOW", mask=X.SubstructureRedirectMask)

    def send(self, receiver, window, name, *numbers, mask=0):
        data = (32, [*numbers, 0, 0, 0, 0, 0][:5])
        receiver.send_event(
            ClientMessage(window=window, client_type=self.atom(name), data=data), mask
        )
        self.display.sync()

    def _await_manager(self):
        """Openbox announces itself a moment before it hears of new windows."""
        window = self.root.create_window(0, 0, 10, 10, 0, X.CopyFromParent)

        def is_managed():
            window.map()
            return window in self.windows()

        wait_for(lambda: self.numbers(self.root, "_NET_SUPPORTING_WM_CHECK"), "openbox")
        wait_for(is_managed, "openbox")
        window.destroy()
        self.display.sync()
