"""The control socket: listens, and reads each client's lines within limits."""

import asyncio
import contextlib
import select
from pathlib import Path

from ...shm.channel import listen
from ..rig.rig import Rig
from ..slot.plugin_slot import PluginSlot

MAX_LINE_BYTES = 64 << 10
MAX_CLIENTS = 128
_HANGUP_POLL_SECONDS = 0.5


class SocketServer:
    def __init__(self, rig: Rig, target: PluginSlot | None, path: Path) -> None:
        self._rig = rig
        self._target = target
        self._path = path
        self._socket = listen(path)
        self._server: asyncio.Server | None = None
        self._writers: set[asyncio.StreamWriter] = set()

    async def open(self) -> None:
        self._server = await asyncio.start_unix_server(
            self._serve, sock=self._socket, limit=MAX_LINE_BYTES
        )

    def stop_listening(self) -> None:
        if self._server:
            self._server.close()
        self._socket.close()
        self._path.unlink(missing_ok=True)

    def close(self) -> None:
        """Call after stop_listening()."""
        for writer in self._writers:
            writer.close()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        from .socket_protocol import Conversation  # The first sound need not wait for commands.

        client = Conversation(self._rig, self._target, writer)
        self._writers.add(writer)
        try:
            with contextlib.suppress(ConnectionError, asyncio.CancelledError):
                if len(self._writers) > MAX_CLIENTS:
                    raise ValueError(f"This socket serves at most {MAX_CLIENTS} clients at once.")
                while line := await _read_line(reader):
                    if line.strip():
                        await client.obey(line)
                        await writer.drain()
                    # A client with more lines waiting goes to the back of the queue.
                    await asyncio.sleep(0)
                # Tools such as socat close their sending half, and still want the events.
                while client.expects_more and not _has_hung_up(writer):
                    await asyncio.sleep(_HANGUP_POLL_SECONDS)
        except ValueError as error:
            client.refuse(str(error))
        finally:
            client.close()
            self._writers.discard(writer)


async def _read_line(reader: asyncio.StreamReader) -> bytes:
    try:
        return await reader.readline()
    except ValueError:
        raise ValueError(f"A request may have at most {MAX_LINE_BYTES} bytes.") from None


def _has_hung_up(writer: asyncio.StreamWriter) -> bool:
    """asyncio would learn of it only by writing, and a quiet plugin has nothing to write."""
    if writer.is_closing():
        return True
    watch = select.poll()
    watch.register(writer.get_extra_info("socket"), select.POLLHUP)
    return bool(watch.poll(0))
