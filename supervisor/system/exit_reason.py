"""Says in words how a child ended."""

import signal

from ...shm.health import Fault


def signal_name(number: int) -> str:
    try:
        return signal.Signals(number).name
    except ValueError:
        return f"signal {number}"


def how_it_ended(fault: Fault | None, status: int | None, passed_rt_limit_us: int = 0) -> str:
    """A phrase that follows "the plugin", such as "crashed with SIGSEGV in run()"."""
    if fault is None:
        if status is None:
            return "died"
        if passed_rt_limit_us:
            return f"was killed by SIGKILL for passing {_rt_limit(passed_rt_limit_us)}"
        return f"was killed by {signal_name(-status)}" if status < 0 else f"exited with {status}"

    if fault.sender:
        return f"was sent {signal_name(fault.signal)} by process {fault.sender}"
    what = {
        "signal": f"crashed with {signal_name(fault.signal)}",
        "exit": "called exit()",
        "hang": "hung",
        "nan": "was stuck on NaN",
        "loud": "stayed above the ceiling",
    }[fault.cause]
    where = f"in {fault.call}()" if fault.call else f"on its thread {fault.thread_name}"
    when = f" and was stopped short of {_rt_limit(fault.rt_limit_us)}" if fault.rt_limit_us else ""
    return f"{what} {where}{when}"


def _rt_limit(microseconds: int) -> str:
    return f"the real-time limit of {microseconds / 1000:g} ms (RLIMIT_RTTIME)"
