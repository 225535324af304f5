"""Drives the fixture plugin whose save() and restore() wait at gates."""

import contextlib

from .waiting import wait_for

GATED = "urn:luma-test:gated"


def calls(sandbox, function):
    """The pids that have called "save" or "restore", in order."""
    file = sandbox.home / f"{function}.calls"
    return [int(line) for line in file.read_text().split()] if file.exists() else []


@contextlib.contextmanager
def gate(sandbox, function):
    """Holds up all calls. Yields a function that waits until one has arrived."""
    file, before = sandbox.home / f"{function}.gate", len(calls(sandbox, function))
    file.touch()
    try:
        yield lambda: wait_for(lambda: calls(sandbox, function)[before:], f"a {function}()")
    finally:
        file.unlink()


@contextlib.contextmanager
def one_hang(sandbox):
    """The next restore() never returns. Leaving the block waits for it to begin."""
    file = sandbox.home / "hang-once"
    file.touch()
    yield
    wait_for(lambda: not file.exists(), "a restore()")
