"""Something wrong that lasts, and that the host cannot mend by itself."""

from typing import NamedTuple


class Problem(NamedTuple):
    kind: str
    """A stable word for programs, such as "wire-missing". docs/commands.md lists them."""
    text: str
    """The cause and the fix, in whole sentences."""
    subject: str = ""
    """Tells apart two problems of one kind, such as two missing wires."""
