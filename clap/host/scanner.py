"""The child that answers clap/scan.py: a list of questions in, and a line for each out.

Each question gets a fork of its own, so a file that crashes or hangs spoils no other's answer.
"""

import contextlib
import os
import resource
import select
import signal
import sys
import time
from typing import NoReturn

import msgspec

from ...common.errors import LumaError
from ..names import PREFIX
from ..scan import MAX_ANSWER_BYTES, Answer, Question, patience
from .describe import describe, entry_of
from .library import Calls, open_library, text_of
from .plugin import HostedPlugin
from .texts import value_of_text


def answer(question: Question, calls: Calls) -> Answer:
    library = open_library(os.fsdecode(question.path), calls)
    descriptors = {PREFIX + text_of(each.id): each for each in library.descriptors()}
    if not question.plugin:
        return Answer(entries=tuple(map(entry_of, descriptors.values())))
    if question.plugin not in descriptors:
        raise LumaError(f"it holds no plugin {question.plugin}")
    plugin = HostedPlugin(library, question.plugin.removeprefix(PREFIX))
    if question.param is None:
        return Answer(plugin=describe(plugin, descriptors[question.plugin], ""))
    return Answer(value=value_of_text(plugin, question.param, question.text))


def _answer_and_leave(question: Question, pipe: int) -> NoReturn:
    """Nothing is destroyed, since a crash on the way out would be no reason to skip the file."""
    try:
        os.setpgid(0, 0)
        signal.alarm(round(patience()) + 2)  # In case the scanner itself is killed
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        nowhere = os.open(os.devnull, os.O_RDWR)
        for standard in (0, 1, 2):
            os.dup2(nowhere, standard)
        try:
            result = answer(question, Calls())
        except Exception as error:
            problem = str(error) if isinstance(error, LumaError) else f"its scan failed: {error!r}"
            result = Answer(problem=problem.encode(errors="replace").decode())
        with open(pipe, "wb") as file:
            file.write(msgspec.json.encode(result) + b"\n")
    finally:
        os._exit(0)


def _read_line(pipe: int, pidfd: int) -> bytes:
    """Empty if the fork dies first. A helper that it has started may keep the pipe open."""
    data = bytearray()
    deadline = time.monotonic() + patience()
    while not data.endswith(b"\n"):
        if not (ready := select.select([pipe, pidfd], [], [], _until(deadline))[0]):
            raise LumaError(f"its scan did not finish within {patience():g} seconds")
        if pipe not in ready or not (chunk := os.read(pipe, 1 << 16)):
            select.select([pidfd], [], [], _until(deadline))
            return b""
        data += chunk
        if len(data) > MAX_ANSWER_BYTES:
            raise LumaError(f"its description passes the limit of {MAX_ANSWER_BYTES >> 20} MB")
    return bytes(data.partition(b"\n")[0])


def _until(deadline: float) -> float:
    return max(0, deadline - time.monotonic())


def _ask_fork(question: Question) -> bytes:
    ours, theirs = os.pipe()
    if not (pid := os.fork()):
        _answer_and_leave(question, theirs)
    os.close(theirs)
    pidfd = os.pidfd_open(pid)
    try:
        line = _read_line(ours, pidfd)
    finally:
        os.kill(pid, signal.SIGKILL)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)
        status = os.waitpid(pid, 0)[1]
        os.close(pidfd)
        os.close(ours)
    if line:
        return line
    problem = "it called exit() in the scan"
    if os.WIFSIGNALED(status):
        problem = f"it crashed the scan ({signal.strsignal(os.WTERMSIG(status))})"
    return msgspec.json.encode(Answer(problem=problem, has_crashed=True))


def main() -> None:
    for question in msgspec.json.decode(sys.stdin.buffer.read(), type=list[Question]):
        try:
            line = _ask_fork(question)
        except LumaError as error:
            line = msgspec.json.encode(Answer(problem=str(error)))
        sys.stdout.buffer.write(line + b"\n")
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        main()
    os._exit(0)
