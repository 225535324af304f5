"""Forks a process for each batch of steps. This one stays clean of the plugin."""

import contextlib
import gc
import itertools
import mmap
import os
import select
import signal
import sys
import time
import traceback
from typing import Any, NoReturn

import msgspec

from ...common.check_steps import Outcome, Setup, Step
from ...common.errors import LumaError
from ...shm.channel import Channel, Message
from ...shm.child import wait_for_debugger, welcome_debuggers
from ...shm.segment import Segment
from .._core import ffi, lib
from ..formats import scan_again
from ..offline import Offline
from ..write_blocker import divert_writes, diverted_paths
from .actions import perform
from .bench import Bench
from .hang_watch import HangWatch
from .journal import Journal
from .sightings import read_logbook

_TICK_SECONDS = 0.05
_PIPE_BYTES = 1 << 16
_KEPT_OUTPUT_BYTES = 16 << 10
_DIVERTED = "diverted"
_OUR_FAULT = 70
"""The status of a fork whose Python raised an exception."""


class Check(Offline):
    def __init__(self, setup: Message, channel: Channel) -> None:
        super().__init__(setup)
        self._channel = channel
        self._forks = itertools.count()
        os.set_blocking(sys.stderr.fileno(), True)  # No deadline here is worth a lost line.
        sys.dont_write_bytecode = True  # It would pass for a file of the plugin's.
        gc.freeze()  # A collection in a fork would copy every page that holds an object.

    def do_describe(self, _: Message) -> None:
        pass

    def do_scan(self, _: Message) -> None:
        """With no fork, since it is for a crash report."""
        scan_again(self.plugin)

    def do_perform(self, request: Message) -> Any:
        """A fault is recorded in the ProcessHealth that comes with the request."""
        health = Segment(request["fds"]["health"])
        setup = msgspec.convert(request["setup"], Setup)
        steps = msgspec.convert(request["steps"], list[Step])
        folder = self.scratch / str(next(self._forks))
        folder.mkdir(parents=True)
        journal = Journal(folder)
        logbook = ffi.from_buffer("Logbook*", mmap.mmap(-1, ffi.sizeof("Logbook")))
        output, their_output = os.pipe()

        if not (pid := os.fork()):
            for standard in (1, 2):
                os.dup2(their_output, standard)
            self._be_fork(request, health, logbook, journal, setup, steps)
        if request["for_gdb"]:
            self._channel.send({"event": "forked", "pid": pid})
        watch = HangWatch(pid, logbook)
        status, log = self._wait(pid, watch, logbook, output)
        os.close(output)
        os.close(their_output)
        if status == _OUR_FAULT and journal.own_error:
            raise LumaError(journal.own_error)

        noted, results, maps = journal.read()
        sightings = read_logbook(logbook, self.plugin) + noted
        outcome = Outcome(
            pid=pid,
            last_step=logbook.step,
            last_frame=logbook.frame,
            is_in_run=logbook.is_in_run,
            sightings=sightings,
            results=results,
            status=None if logbook.is_finished else status,
            is_hung=watch.fired,
            maps=maps,
            log=log,
            diverted=diverted_paths(folder / _DIVERTED),
        )
        return msgspec.to_builtins(outcome)

    def _be_fork(
        self,
        request: Message,
        health: Segment,
        logbook: Any,
        journal: Journal,
        setup: Setup,
        steps: list[Step],
    ) -> NoReturn:
        try:
            self._channel.close()
            welcome_debuggers()
            if request["for_gdb"]:
                wait_for_debugger()
            divert_writes(journal.folder / _DIVERTED)
            lib.fault_install(health.base, -1)
            observer = lib.inspector_start(logbook, setup.time_shift)
            if not observer:
                raise LumaError("the library that watches a plugin's calls is missing. Reinstall")
            bench = Bench(self, setup, observer, logbook, journal)
            perform(bench, steps, stops_when_spoiled=request["stops_when_spoiled"])
        except BaseException as error:
            with contextlib.suppress(OSError):
                is_plain = isinstance(error, LumaError | OSError)
                journal.own_error = str(error) if is_plain else traceback.format_exc()
            os._exit(_OUR_FAULT)
        logbook.is_finished = True
        os._exit(0)

    def _wait(self, pid: int, watch: HangWatch, logbook: Any, output: int) -> tuple[int, list[str]]:
        """Returns its exit status, and the last lines that it printed."""
        pidfd, step, next_look = os.pidfd_open(pid), 0, time.monotonic() + _TICK_SECONDS
        channel, printed = self._channel.fileno(), b""
        while True:
            ready = select.select([pidfd, channel, output], [], [], _TICK_SECONDS)[0]
            if output in ready:
                news = os.read(output, _PIPE_BYTES)
                printed = (printed + news)[-_KEPT_OUTPUT_BYTES:]
                if self.trace:
                    sys.stderr.buffer.write(news)
                    sys.stderr.flush()
            if pidfd in ready:
                break
            if channel in ready:  # The supervisor says nothing while it waits, so it has gone.
                os.killpg(0, signal.SIGKILL)
            if time.monotonic() >= next_look:
                next_look = time.monotonic() + _TICK_SECONDS
                watch.look(_TICK_SECONDS)
                if step != logbook.step:
                    step = logbook.step
                    self._channel.send({"event": "step", "step": step})
        os.close(pidfd)
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        return status, [line for line in printed.decode(errors="replace").splitlines() if line]
