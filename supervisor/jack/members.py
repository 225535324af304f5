"""Our own JACK clients. A plugin has several, such as a DSP and a spare, behind one public name."""

from collections.abc import Callable

import msgspec

from .graph import Link, client_of


class Member(msgspec.Struct):
    public_name: str
    is_leading: Callable[[], bool]
    """Whether it is the client that the user knows, so that its links are the user's to cut."""
    is_leaving: Callable[[], bool] = lambda: False
    """A client on its way out loses its links by itself, and must not be given any."""
    audible: bool = False
    """Whether its outputs are wired. Those downstream of a client wait for it in every cycle."""
    links_made: set[Link] = set()
    """Since it joined. A graph may still show those of the last client with its name."""


class Members(dict[str, Member]):
    """By the name that the server gave each client."""

    def __init__(self) -> None:
        self.public_names: set[str] = set()
        """Ports of these are ours even while no client has the name."""
        self._public_name_of: dict[str, str] = {}
        """Also of clients that have left, since the server may list them for a while yet."""
        self._by_plugin: dict[str, dict[str, Member]] = {}

    def add(self, client: str, member: Member) -> None:
        self[client] = self._by_plugin.setdefault(member.public_name, {})[client] = member
        self._public_name_of[client] = member.public_name
        self.public_names.add(member.public_name)

    def remove(self, client: str) -> None:
        if member := self.pop(client, None):
            del self._by_plugin[member.public_name][client]
            if not self._by_plugin[member.public_name]:
                del self._by_plugin[member.public_name]

    def forget(self, public_name: str) -> None:
        self.public_names.discard(public_name)
        self._public_name_of = {
            client: name for client, name in self._public_name_of.items() if name != public_name
        }

    def is_ours(self, port: str) -> bool:
        client = client_of(port)
        return client in self.public_names or client in self._public_name_of

    def of(self, public_name: str) -> dict[str, Member]:
        return self._by_plugin.get(public_name, {})

    def public_port(self, port: str) -> str:
        client, _, symbol = port.partition(":")
        return f"{self._public_name_of.get(client, client)}:{symbol}"

    def public_link(self, link: Link) -> Link:
        return self.public_port(link[0]), self.public_port(link[1])

    def ports_behind(self, port: str) -> list[str]:
        """A public port on each of its plugin's clients. Another program's port is just itself."""
        client, _, symbol = port.partition(":")
        if client not in self.public_names:
            return [port]
        return [f"{name}:{symbol}" for name in self.of(client)]

    def is_users(self, link: Link) -> bool:
        """Whether it would still be there, had nobody cut it."""
        ours = [self.get(client_of(port)) for port in link if self.is_ours(port)]
        return all(member and member.is_leading() and not member.is_leaving() for member in ours)
