"""A link that a phone can read off the terminal."""

import io

LINK_COMMANDS = (["web"], ["web", "reset"])
"""Their result is a link."""


def qr_code(link: str) -> str:
    import segno

    text = io.StringIO()
    segno.make(link, error="L", micro=False).terminal(text, compact=True, border=2)
    return text.getvalue().rstrip("\n")
