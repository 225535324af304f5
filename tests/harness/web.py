"""A rig that serves its page, Debian's Chromium to show it, and the page's WebSocket by itself."""

import collections
import contextlib
import itertools
import json
import os
import shutil
import socket
import time

from playwright.sync_api import expect, sync_playwright
from websockets.sync.client import connect

from .gig import launch_rig
from .waiting import wait_for

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
TABLET = {"viewport": {"width": 820, "height": 1180}, "has_touch": True, "is_mobile": True}
DESKTOP = {"viewport": {"width": 1280, "height": 800}}
LARGEST_PLUGIN = "http://lsp-plug.in/plugins/lv2/sc_mb_dyna_processor_lr"
_PATIENCE_MS = 40_000
_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


def free_port():
    """From below the ports that the kernel hands out, so that it stays free over a restart."""
    for port in range(10_000 + os.getpid() % 1000 * 20, 32_000):
        with socket.socket() as sock, contextlib.suppress(OSError):
            sock.bind(("127.0.0.1", port))
            return port
    raise AssertionError("no port is free")


class Site:
    """The rig "gig", with its page."""

    def __init__(self, sandbox, text):
        self.sandbox, self.port = sandbox, free_port()
        self.origin = f"http://127.0.0.1:{self.port}"
        self.start(text)

    def start(self, text=""):
        self.rig = launch_rig(self.sandbox, text, "--web", self.port)

    @property
    def link(self):
        return self.rig.ctl("web")

    @property
    def token(self):
        return self.link.partition("#token=")[2]

    def server_pid(self):
        def find():
            for pid in self.sandbox.descendants():
                with contextlib.suppress(OSError), open(f"/proc/{pid}/comm") as name:
                    if name.read() == "luma-web\n":
                        return pid
            return None

        return wait_for(find, "luma-web")

    def socket(self, origin=None, max_queue=None):
        """Once `max_queue` messages wait for recv(), it reads no more from the network."""
        url, limits = (
            f"ws://127.0.0.1:{self.port}/socket",
            {"max_size": None, "max_queue": max_queue},
        )
        return connect(url, origin=origin or self.origin, proxy=None, open_timeout=60, **limits)

    @contextlib.contextmanager
    def client(self, max_queue=None):
        with self.socket(max_queue=max_queue) as sock:
            sock.send(json.dumps({"token": self.token}))
            yield Client(sock)


class Refused(Exception):
    pass


class Client:
    """Speaks as the page does."""

    def __init__(self, sock):
        self.socket = sock
        self.shown = collections.defaultdict(dict)
        self.bytes_read = 0
        self._ids, self._replies = itertools.count(1), {}
        self._deadline = time.monotonic() + 120

    def send(self, do, **fields):
        number = next(self._ids)
        self.socket.send(json.dumps({"do": do, "id": number, **fields}))
        return number

    def reply(self, number):
        while number not in self._replies:
            self._receive()
        return self._replies.pop(number)

    def await_shown(self, topic, key, value):
        while self.shown[topic].get(key, ...) != value:
            self._receive()

    def _receive(self):
        update = json.loads(text := self.socket.recv(60))
        self.bytes_read += len(text)
        assert time.monotonic() < self._deadline, f"timed out, with {self.shown}"
        self._replies |= {reply["id"]: reply for reply in update.pop("replies", ())}
        for topic in update.keys() - {"notices"}:
            self.shown[topic] |= update[topic]

    def do(self, do, **fields):
        reply = self.reply(self.send(do, **fields))
        if "error" in reply:
            raise Refused(reply["error"])
        return reply["result"]


@contextlib.contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "Chromium is not on the PATH"
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=_FLAGS, chromium_sandbox=os.geteuid() != 0
        )
        with contextlib.closing(browser):
            yield browser


@contextlib.contextmanager
def visit(browser, link, device=PHONE):
    """A device of its own. Fails if a script did, or if the page turned to another site."""
    faults, origin = [], link.partition("/#")[0].rstrip("/")

    def on_console(message):
        if message.type == "error" and "WebSocket" not in message.text:
            faults.append(message.text)

    # With no graphics card, smoothly falling meters are dear to draw.
    with contextlib.closing(browser.new_context(reduced_motion="reduce", **device)) as context:
        context.set_default_timeout(_PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", on_console)
        page.on("request", lambda sent: sent.url.startswith(origin) or faults.append(sent.url))
        page.goto(link)
        yield page
    assert not faults, faults


def swipe(page, element, across, down, steps=10):
    """A finger that starts in the middle of an element."""
    element.scroll_into_view_if_needed()
    box, session = element.bounding_box(), page.context.new_cdp_session(page)
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    for step in range(steps + 1):
        point = {"x": x + across * step / steps, "y": y + down * step / steps}
        kind = "touchMove" if step else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    session.detach()
