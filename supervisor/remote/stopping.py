"""Ends a plugin or rig from outside, whether or not its supervisor still lives."""

import contextlib
import os
import select
import shutil

from ..dsp.orphans import end_orphans
from ..jack import temporary_jackd
from ..rig import plugin_list
from ..system import paths
from ..system.name_lock import NameLock, NameTakenError
from .client import Connection, NotRunningError

_STOP_SECONDS = 5.0


def stop_by_name(name: str) -> None:
    try:
        connection = Connection(name)
    except NotRunningError:
        if not _stop_orphans(name):
            raise
        temporary_jackd.stop_if_unused()
        return

    pidfd = os.pidfd_open(connection.pid)
    with connection, contextlib.suppress(NotRunningError):
        if connection.request("stop", timeout=_STOP_SECONDS)["result"] == "all":
            select.select([pidfd], [], [], _STOP_SECONDS)
    os.close(pidfd)


def _stop_orphans(name: str) -> bool:
    folder = paths.runtime_folder(name)
    if not folder.exists():
        return False
    try:
        lock = NameLock(name)
    except NameTakenError:
        return False
    ended = [*map(_stop_orphans, plugin_list.read(name)), end_orphans(folder)]
    lock.empty()
    lock.release()
    shutil.rmtree(paths.scratch_root(name), ignore_errors=True)
    return any(ended)
