"""A UI process. The supervisor's request "open" says which UI, and for what plugin."""

import os
import select
import signal
import sys
import threading
import time
import traceback
from typing import NoReturn

from ..shm.child import open_channel
from .session import serve

_SECONDS_TO_CLOSE = 1.0


def leave(status: int) -> NoReturn:
    """A normal exit would run the UI's destructors, and our handler for a UI that calls exit()."""
    if os.getpgrp() == os.getpid() and is_orphaned(0):
        os.killpg(0, signal.SIGKILL)  # Nobody else is left to end what the UI has started.
    os._exit(status)


def is_orphaned(timeout_ms: int | None) -> bool:
    poll = select.poll()
    poll.register(channel, select.POLLRDHUP)
    return bool(poll.poll(timeout_ms))


def follow_supervisor() -> None:
    """On a thread of its own, so that even a UI that hangs is not left behind."""
    is_orphaned(None)
    time.sleep(_SECONDS_TO_CLOSE)
    leave(1)


channel = open_channel()
signal.signal(signal.SIGINT, signal.SIG_DFL)
threading.Thread(target=follow_supervisor, daemon=True).start()
try:
    leave(serve(channel))
except BaseException:
    traceback.print_exc()
    sys.stderr.flush()
    leave(1)
