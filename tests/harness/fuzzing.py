"""Seeded mutations of good inputs. bench/fuzz.py runs every test_*fuzz*.py at a larger scale."""

import contextlib
import os
import random

from luma_supervise.common.errors import LumaError

SCALE = int(os.environ.get("LUMA_FUZZ_SCALE", "1"))
TOKENS = [
    *(b"nan", b"inf", b"-1", b"1e999", b"9" * 5000, b"0", b"true", b"null", b'""', b"[]", b"{}"),
    *(
        b"\\u0000",
        b"\\ud800",
        b"\0",
        b"\xff",
        "²٣ß".encode(),
        b"'",
        b'"',
        b"=",
        b":",
        b" ",
        b"x" * 300,
    ),
]


def mutations(samples, count):
    rng = random.Random(1)
    for _ in range(count * SCALE):
        data = bytearray(rng.choice(samples))
        for _ in range(rng.randint(1, 3)):
            edges = [0, len(data), *(i + 1 for i, byte in enumerate(data) if byte in b' ",:=[\n')]
            start = rng.choice(edges) if rng.random() < 0.7 else rng.randint(0, len(data))
            stop = min((edge - 1 for edge in edges if edge > start), default=start)
            other = rng.randint(0, len(data))
            data[start : rng.choice([start, start + 1, stop, stop])] = rng.choice(
                [rng.choice(TOKENS), rng.choice(TOKENS), b"", rng.randbytes(1), data[other:][:20]]
            )
        yield bytes(data)


def survivors(inputs, parse):
    """How many are accepted. Anything but success or a LumaError fails the test."""
    count = 0
    for data in inputs:
        with contextlib.suppress(LumaError):
            parse(data)
            count += 1
    return count
