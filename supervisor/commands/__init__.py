"""The one set of commands, behind the console, the socket, the FIFO and OSC."""

# Each of these registers its commands as it is imported.
from . import controls, description, keys, performance, process, rig, scenes, tempo, web  # noqa: F401
from .completion import completions
from .registry import COMMANDS, Access, Answer, Call, execute, run, split_line

__all__ = ["COMMANDS", "Access", "Answer", "Call", "completions", "execute", "run", "split_line"]
