"""JACK 1 (0.126 and before) allows a client's name 32 bytes, where the others allow 63 or more."""

import os
import re
import zlib


def fitted(name: str, limit: int) -> bytes:
    """A name that is too long keeps its start and its .spare, with a checksum between them."""
    whole = os.fsencode(name)
    if len(whole) <= limit:
        return whole
    stem = re.sub(rb"\.spare\d*$", b"", whole)
    ending = b"~%04x%b" % (zlib.crc32(stem) >> 16, whole[len(stem) :])
    return stem[: limit - len(ending)].decode(errors="ignore").encode() + ending
