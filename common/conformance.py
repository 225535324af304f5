"""What only a plugin's format can tell `check`: the rules that hold, and which are broken."""

from typing import Literal

from msgspec import Struct

from .errors import LumaError
from .plugin import Plugin

Severity = Literal["fault", "warning"]


class Contract(Struct, frozen=True):
    """What one plugin and any host have agreed on, by its format and its description."""

    promises_real_time: bool = True
    """It has said that it never allocates or blocks while it processes."""
    must_be_live: bool = False
    takes_empty_blocks: bool = False
    needs_fixed_block: bool = False
    needs_power_of_two: bool = False
    may_set_controls: bool = False
    """It may change its own control inputs."""
    optional_features: tuple[str, ...] = ()
    """Services of ours that it must be able to do without. See InstanceConfig.withheld."""


class Remark(Struct, frozen=True):
    """Something wrong with a description, or between a description and the binary."""

    severity: Severity
    kind: str
    """A stable name, such as "default-out-of-range"."""
    text: str
    place: str = ""
    """FILE:LINE, or FILE."""


class DescriptionError(LumaError):
    """The plugin was found, but its description cannot be read."""


class ScanCrashError(DescriptionError):
    """The plugin's own code was asked for the description, and crashed."""

    def __init__(self, text: str, plugin: Plugin) -> None:
        super().__init__(text)
        self.plugin = plugin
        """Only what it takes to ask again. With no `uri`, its library gave no list of plugins."""


def description_error_behind(error: BaseException | None) -> DescriptionError | None:
    if error is None or isinstance(error, DescriptionError):
        return error
    return description_error_behind(error.__cause__)


def scan_crash_behind(error: BaseException) -> ScanCrashError | None:
    cause = description_error_behind(error)
    return cause if isinstance(cause, ScanCrashError) else None
