"""How an error ends a command: with a line for the user, and no traceback."""

import contextlib
import sys
from collections.abc import Iterator

from ...common.conformance import scan_crash_behind
from ...common.errors import LumaError
from ..system.text import printable


@contextlib.contextmanager
def exiting_on_error() -> Iterator[None]:
    try:
        yield
    except LumaError as error:
        sys.exit(f"luma-supervise: {printable(str(error) + _scan_report(error))}")
    except BrokenPipeError:
        raise
    except OSError as error:
        message = f"{error.filename or 'error'}: {error.strerror or error}."
        sys.exit(f"luma-supervise: {printable(message)}")


def _scan_report(error: LumaError) -> str:
    if not (crash := scan_crash_behind(error)):
        return ""
    from ..offline.crash_report import report_scan_crash

    return f" {report_scan_crash(crash.plugin)}".rstrip()
