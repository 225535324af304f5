"""A UI that needs instance-access, on a thread of the DSP process. See --ui-in-process."""

from typing import Any

from ..shm.channel import Channel
from .session import serve
from .view import Access


def visit(channel: Channel, instance: Any, extension_data: Any) -> None:
    try:
        serve(channel, Access(instance, extension_data))
    finally:
        channel.close()
