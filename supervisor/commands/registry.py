"""How a command is declared, found and run."""

import enum
import inspect
import re
import shlex
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from ...common.errors import LumaError, suggestion
from ..rig.rig import Rig
from ..slot.plugin_slot import PluginSlot

_ASSIGNMENT = re.compile(r"\s*([^\s=]+)\s*=\s*(.*)", re.DOTALL)
_ANY_NUMBER = 1 << 30


class Access(enum.IntEnum):
    """What a way in may do. Each includes those before it."""

    PLAY = enum.auto()
    """Change the sound, but no file, wire, mapping or process."""
    EDIT = enum.auto()
    OWNER = enum.auto()
    """Learn secrets, which is not for a way in whose answers go to a network or a log."""


class Answer(NamedTuple):
    result: object = None
    """For programs."""
    text: str = ""
    """For people."""


class Call(msgspec.Struct):
    rig: Rig
    target: PluginSlot | None
    """The plugin that was addressed, if one was."""
    folder: Path
    """Where relative paths start."""
    access: Access = Access.OWNER
    is_for_rig: bool = False
    """The rig as a whole was addressed outright, so not even a lone plugin is meant."""

    def to(self, slot: PluginSlot) -> "Call":
        return replace(self, target=slot)

    def require(self, access: Access, deed: str) -> None:
        if self.access < access:
            raise LumaError(
                f"{deed} is not allowed from here. Use `luma-supervise ctl` or the console."
            )

    @property
    def slot(self) -> "PluginSlot":
        slots = list(self.rig.slots.values())
        if self.target is None and len(slots) != 1:
            names = ", ".join(slot.name for slot in slots)
            raise LumaError(f"Put a plugin's name before the command: {names}.")
        return self.target or slots[0]


Handler = Callable[..., Awaitable[Answer | None]]


class Command(msgspec.Struct, frozen=True):
    name: str
    usage: str
    handler: Handler
    access: Access

    @property
    def summary(self) -> str:
        return (self.handler.__doc__ or "").strip()

    def takes(self, count: int) -> bool:
        """Read off the handler's signature, so that the two cannot disagree."""
        code = self.handler.__code__
        most = code.co_argcount - 1
        least = most - len(self.handler.__defaults__ or ())
        return least <= count <= (_ANY_NUMBER if code.co_flags & inspect.CO_VARARGS else most)


COMMANDS: dict[str, Command] = {}


def command(usage: str, access: Access = Access.EDIT) -> Callable[[Handler], Handler]:
    """Declare a command. Its handler takes a Call and words; its docstring is its help."""

    def register(handler: Handler) -> Handler:
        name = usage.split()[0]
        COMMANDS[name] = Command(name, usage, handler, access)
        return handler

    return register


def split_line(line: str) -> list[str]:
    """Words as a shell would see them, but a lone apostrophe is just a letter."""
    try:
        return shlex.split(line)
    except ValueError:
        return line.split()


async def execute(call: Call, words: Sequence[str]) -> Answer:
    """Run `COMMAND ARGUMENTS`, or `SYMBOL = VALUE`; either may follow a plugin's name."""
    if len(words) > 1 and call.target is None and words[0] in call.rig.slots:
        is_command = words[0].casefold() in COMMANDS and words[1].casefold() not in COMMANDS
        is_command &= not _ASSIGNMENT.fullmatch(" ".join(words[1:]))  # As in: volume gain = 2
        if not is_command and not words[1].startswith("="):
            call, words = call.to(call.rig.slots[words[0]]), words[1:]
    if assignment := _ASSIGNMENT.fullmatch(" ".join(words)):
        words = ["set", *assignment.groups()]
    return await run(call, words)


async def run(call: Call, words: Sequence[str]) -> Answer:
    """Run `COMMAND ARGUMENTS`, with no word taken for anything else."""
    if not words:
        raise LumaError("Give a command; `help` lists them.")
    if any("\0" in word for word in words):
        raise LumaError("A command cannot hold a NUL character.")
    name, *arguments = words
    found = COMMANDS.get(name.casefold())
    if found is None:
        raise LumaError(
            f"There is no command '{name}'.{suggestion(name, COMMANDS)} `help` lists them."
        )
    call.require(found.access, f"`{found.name}`")
    if not found.takes(len(arguments)):
        raise LumaError(f"Usage: {found.usage}")
    if found.name != "status":
        for slot in [call.target] if call.target else call.rig.slots.values():
            slot.crash_reporter.recent_commands.append(shlex.join(words)[:200])
    problem = "That met a bug in luma-supervise. The supervisor has printed the details."
    with call.rig.services.terminal.surviving():
        try:
            return await found.handler(call, *arguments) or Answer()
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            problem = f"{place}{error.strerror or error}."
        except UnicodeEncodeError:
            problem = "That is not valid UTF-8. Only a file's name may be in another encoding."
        except LumaError as error:
            problem = str(error)
    raise LumaError(problem)
