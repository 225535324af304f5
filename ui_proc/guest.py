"""A UI that needs the instance itself, on a thread of the DSP process. See --ui-in-process."""

from typing import Any

from ..shm.channel import Channel
from .session import serve
from .view import Access


def visit(channel: Channel, *access: Any) -> None:
    try:
        serve(channel, Access(*access))
    finally:
        channel.close()
