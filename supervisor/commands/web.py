"""The link to the web page."""

import asyncio

from ...common.errors import LumaError, fold
from ..config.address import Address, parse_address
from .registry import COMMANDS, Access, Answer, Call, command

_EVERY_INTERFACE = ("0.0.0.0", "::")


def page_links(address: Address, token: str | None) -> list[str]:
    """The likeliest first. A browser never sends what follows the #, so no proxy can log it."""
    from ..system.network import own_addresses

    hosts = own_addresses() if address.host in _EVERY_INTERFACE else [address.host]
    secret = f"#token={token}" if token else ""
    return [f"http://{address._replace(host=host)}/{secret}" for host in hosts]


@command("web [reset]", Access.OWNER)
async def web(call: Call, action: str = "") -> Answer:
    """Show the link to the web page. `reset` makes a new one, and locks out whoever has the old."""
    from ..state import web_token

    if fold(action) not in ("", "reset"):
        raise LumaError(f"Usage: {COMMANDS['web'].usage}")
    if call.rig.plan.web is None:
        raise LumaError(f"'{call.rig.name}' serves no page. Start it with --web [ADDRESS:]PORT.")
    token = await asyncio.to_thread(web_token.obtain, renew=bool(action))
    links = page_links(parse_address(call.rig.plan.web, "--web"), token)
    return Answer(links[0], "\n".join(links))
