"""PipeWire tells a client the graph's sample rate only once that client has run a cycle.

Before that it gives the rate in PIPEWIRE_LATENCY or node.latency, or else its default one.
Seen in 0.3.65 and 1.4.2.
"""

from collections.abc import Callable
from typing import Any

from ...shm.quirks.which_server import is_pipewire_client
from .._core import lib


def true_rate(client: Any, wait_until: Callable[[Callable[[], object]], bool]) -> int:
    """For a client that has just been activated."""
    if is_pipewire_client():
        wait_until(lambda: lib.client_cycles(client))
    return int(lib.client_sample_rate(client))
