"""One open page: it is sent what has changed since it was last told, and its actions are done."""

import asyncio
import contextlib
import json
import time
import traceback
from collections import deque

from aiohttp import WSCloseCode, WSMsgType
from aiohttp.web import WebSocketResponse

from ....common.errors import LumaError
from ....shm.channel import Message
from ...system.tasks import in_background
from .actions import Action, Learn, Open, StopLearning, parse_action
from .gate import WRONG_TOKEN, RateLimit, is_token
from .live_plugin import LivePlugin
from .live_rig import LiveRig
from .paced_sender import PacedSender

MAX_WAITING_ACTIONS = 32
_HEARTBEAT_SECONDS = 1.0
_GATHER_SECONDS = 0.004
"""The events of one moment go out as one message."""
_LATE_SECONDS = 3.0
"""As long as a page waits before it says that it is cut off."""
_MAX_NOTICES = 8


class _ClosedError(Exception):
    def __init__(self, code: int = WSCloseCode.OK) -> None:
        self.code = code


class Session:
    def __init__(self, rig: LiveRig, socket: WebSocketResponse, token: str) -> None:
        self._rig, self._socket, self._token = rig, socket, token
        self._sender = PacedSender(socket)
        self._told: dict[str, Message] = {}
        self._opened: str | None = None
        self._describing: asyncio.Task[None] | None = None
        self._replies: list[Message] = []
        self._notices: deque[str] = deque(maxlen=_MAX_NOTICES)
        self._waiting = 0
        self._last_learn: Learn | None = None

    async def run(self) -> int:
        """Until the page goes or must go. Returns the code with which to close its socket."""
        rig, code = self._rig, int(WSCloseCode.GOING_AWAY)
        rig.listeners.add(self._on_notice)
        rig.changes.notify()
        try:
            async with asyncio.TaskGroup() as self._tasks:
                self._tasks.create_task(self._send_changes())
                await self._take_actions()
        except* _ClosedError as closed:
            code = getattr(closed.exceptions[0], "code", code)
        except* (ConnectionError, TimeoutError):
            pass
        finally:
            # Shielded, since aiohttp cancels us when the connection is lost.
            await asyncio.shield(in_background(self._leave()))
        return code

    async def _leave(self) -> None:
        """A phone that went to sleep while learning must not take the next pedal of the show."""
        with contextlib.suppress(LumaError, TimeoutError):
            async with asyncio.timeout(_HEARTBEAT_SECONDS):
                if learn := self._last_learn:
                    await self._rig.ask(None, "hello")  # Any answer brings us up to date.
                    if self._rig.is_learning(learn.plugin, learn.control):
                        await StopLearning().perform(self._rig)
        self._rig.listeners.discard(self._on_notice)
        self._rig.changes.notify()

    def _check_token(self) -> None:
        """`web reset` may have been given to any rig of this user, so only the file can tell."""
        if not is_token(self._token):
            raise _ClosedError(WRONG_TOKEN)

    async def _take_actions(self) -> None:
        rate = RateLimit()
        async for message in self._socket:
            if not rate.allows():
                raise _ClosedError(WSCloseCode.POLICY_VIOLATION)
            if message.type is WSMsgType.TEXT:
                self._check_token()
                self._begin(message.data)
            elif message.type is WSMsgType.PING:
                await self._socket.pong(message.data)
            elif message.type is WSMsgType.PONG:
                self._sender.on_pong(message.data)
            else:
                raise _ClosedError(WSCloseCode.UNSUPPORTED_DATA)
            await asyncio.sleep(0)
        raise _ClosedError

    def _begin(self, text: str) -> None:
        try:
            action = parse_action(text)
        except LumaError as error:
            self._reply({"id": None, "error": str(error)})
            return
        is_late = action.seen is not None and time.monotonic() - action.seen > _LATE_SECONDS
        if isinstance(action, Open):
            self._opened = action.plugin
            self._reply({"id": action.id, "result": None})
        elif is_late and not action.may_be_late:
            self._reply({"id": action.id, "error": "That came too late, and was not done."})
        elif self._waiting + len(self._replies) >= MAX_WAITING_ACTIONS and not action.is_urgent:
            self._reply({"id": action.id, "error": "The rig is still busy. Try again."})
        else:
            self._waiting += 1
            self._last_learn = action if isinstance(action, Learn) else self._last_learn
            self._tasks.create_task(self._perform(action))

    async def _perform(self, action: Action) -> None:
        try:
            outcome = {"result": await action.perform(self._rig)}
        except LumaError as error:
            outcome = {"error": str(error)}
        except Exception:
            traceback.print_exc()
            outcome = {"error": "That met a bug in luma-supervise, which has printed the details."}
        self._waiting -= 1
        self._reply({"id": action.id, **outcome})

    def _reply(self, reply: Message) -> None:
        """It goes out with the changes that the action has made."""
        self._replies.append(reply)
        self._rig.changes.notify()

    def _on_notice(self, text: str) -> None:
        self._notices.append(text)

    async def _send_changes(self) -> None:
        changes, heartbeat_due = self._rig.changes, 0.0
        while True:
            count, update = changes.count, self._update()
            if update or time.monotonic() >= heartbeat_due:
                self._check_token()
                update["clock"] = {"seconds": round(time.monotonic(), 1)}
                await self._sender.send(json.dumps(update, separators=(",", ":")))
                heartbeat_due = time.monotonic() + _HEARTBEAT_SECONDS
            await changes.after(count, heartbeat_due - time.monotonic())
            await asyncio.sleep(_GATHER_SECONDS)

    def _update(self) -> Message:
        update: Message = {}
        for topic, present in self._view().items():
            told = self._told.get(topic, {})
            if topic == "readings" and "layout" in update.get("opened", ()):
                told = {}  # The page starts afresh with each layout.
            news = {key: each for key, each in present.items() if told.get(key, ...) != each}
            if news:
                update[topic] = news
            self._told[topic] = dict(present)
        for topic, queue in (("replies", self._replies), ("notices", self._notices)):
            if queue:
                update[topic] = list(queue)
                queue.clear()
        return update

    def _view(self) -> dict[str, Message]:
        """All that the page should show now, by topic. page/js/types.js has the shapes."""
        rig = self._rig
        if rig.link != "open":
            return {"link": {"state": rig.link}}
        known = {name: plugin for name, plugin in rig.plugins.items() if plugin.is_known}
        return {
            "link": {"state": rig.link},
            "stage": rig.stage(),
            "tiles": {name: plugin.tile() for name, plugin in known.items()},
            "levels": {name: plugin.levels() for name, plugin in known.items()},
            **({} if self._opened is None else self._view_of(known.get(self._opened))),
        }

    def _view_of(self, plugin: LivePlugin | None) -> dict[str, Message]:
        if plugin is None:
            return {"opened": {"layout": None}}
        if plugin.layout is None:
            if self._describing is None or self._describing.done():
                self._describing = self._tasks.create_task(self._describe(plugin.name))
            return {}
        midi = {key: plugin.facts[key] for key in ("mappings", "learning")}
        return {"opened": {"layout": plugin.layout, **midi}, "readings": plugin.readings()}

    async def _describe(self, name: str) -> None:
        with contextlib.suppress(LumaError):  # The next change or heartbeat tries again.
            await self._rig.described(name)
