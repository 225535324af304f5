"""Real servers, real processes and a second JACK client, for the tests and the benchmarks."""

from .probe import Probe, ramp
from .sandbox import Running, Sandbox
from .servers import Jackd, PipeWire, Xvfb
from .waiting import is_alive, wait_for

__all__ = [
    "Jackd",
    "PipeWire",
    "Probe",
    "Running",
    "Sandbox",
    "Xvfb",
    "is_alive",
    "ramp",
    "wait_for",
]
