"""`luma-web`: serves the page for as long as its supervisor lives."""

import asyncio
import os
import socket

from ....shm.channel import Channel, Message
from ....shm.child import open_channel, show_as
from .live_rig import LiveRig
from .server import Server

_NICENESS = 5
"""Whatever a network sends us, the supervisor has the processor first."""


async def _obey(channel: Channel) -> None:
    is_readable, rig = asyncio.Event(), LiveRig()
    asyncio.get_running_loop().add_reader(channel, is_readable.set)
    channel.socket.setblocking(False)
    async with asyncio.TaskGroup() as tasks:
        while await is_readable.wait():
            is_readable.clear()
            for request in _receive(channel):
                if request["op"] == "serve":
                    show_as("luma-web", request["rig"])
                    rig.name = request["rig"]
                    listener = socket.socket(fileno=request["fds"]["listener"])
                    tasks.create_task(Server(rig, request["host"]).run(listener))
                    tasks.create_task(rig.follow())
                else:
                    rig.other_sockets = request["plugins"]
                channel.send({"id": request["id"], "result": None})


def _receive(channel: Channel) -> list[Message]:
    try:
        return channel.receive()
    except EOFError:
        os._exit(0)  # At once, since the next supervisor needs the port.


if __name__ == "__main__":
    os.nice(_NICENESS)
    asyncio.run(_obey(open_channel()))
