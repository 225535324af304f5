"""The command line. Each command imports what it needs only when it runs."""

from .group import command_line

__all__ = ["command_line"]
