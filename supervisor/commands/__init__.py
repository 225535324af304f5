"""The one set of commands, behind the console, the socket, the FIFO and OSC."""

# Each of these registers its commands as it is imported.
from . import controls, keys, performance, process, rig, scenes, tempo  # noqa: F401
from .completion import completions
from .registry import COMMANDS, Answer, Call, execute, split_line

__all__ = ["COMMANDS", "Answer", "Call", "completions", "execute", "split_line"]
