"""Lets a UI on a thread of the DSP make the calls that its plugin wants on the main thread."""

import os
import queue
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any


class MainThreadJobs:
    def __init__(self) -> None:
        self.wake_fd = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC | os.EFD_SEMAPHORE)
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()

    def call(self, job: Callable[[], Any]) -> Any:
        """From another thread. The wait ends with the job, or with the process."""
        result: Future[Any] = Future()
        self._jobs.put((job, result))
        os.eventfd_write(self.wake_fd, 1)
        return result.result()

    def serve(self) -> None:
        try:
            os.eventfd_read(self.wake_fd)
        except BlockingIOError:
            return
        job, result = self._jobs.get_nowait()
        try:
            result.set_result(job())
        except Exception as error:
            result.set_exception(error)
