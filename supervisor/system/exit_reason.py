"""Says in words how a child ended."""

import signal

from ...shm.health import Fault


def signal_name(number: int) -> str:
    try:
        return signal.Signals(number).name
    except ValueError:
        return f"signal {number}"


def how_it_ended(fault: Fault | None, status: int | None) -> str:
    """A phrase that follows "the plugin", such as "crashed with SIGSEGV in run()"."""
    if fault is None:
        if status is None:
            return "died"
        return f"was killed by {signal_name(-status)}" if status < 0 else f"exited with {status}"

    if fault.sender:
        return f"was sent {signal_name(fault.signal)} by process {fault.sender}"
    what = {
        "signal": f"crashed with {signal_name(fault.signal)}",
        "exit": "called exit()",
        "hang": "hung",
        "nan": "was stuck on NaN",
    }[fault.cause]
    return (
        f"{what} in {fault.call}()" if fault.call else f"{what} on its thread {fault.thread_name}"
    )
