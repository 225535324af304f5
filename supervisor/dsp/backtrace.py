"""Turns the addresses of a dead process into names, files and lines. Blocks."""

import functools
import subprocess
from collections import defaultdict
from pathlib import Path

import msgspec

_PACKAGE = str(Path(__file__).resolve().parents[2])
_TOOL_SECONDS = 20
_FIXED_ADDRESS_PROGRAM = b"\x02\x00"
"""ET_EXEC, at byte 16 of an ELF file."""


class Frame(msgspec.Struct):
    module: str
    offset: int
    function: str = ""
    place: str = ""
    """FILE:LINE, where there are symbols."""

    def __str__(self) -> str:
        place = f" at {self.place}" if self.place else ""
        return f"{self.function or '??'}{place} ({Path(self.module).name}+{self.offset:#x})"


def resolve(addresses: list[int], maps: str, *, by_signal: bool) -> list[Frame]:
    """Innermost first, without the frames of our own handler."""
    mappings = _mappings(maps)
    frames = [_locate(address, mappings) for address in addresses]
    while frames and frames[0].module.startswith(_PACKAGE) and ".abi3." in frames[0].module:
        frames.pop(0)
    frames = frames[1:] if by_signal else frames  # The kernel's way back from the handler

    by_module = defaultdict(list)
    for number, frame in enumerate(frames):
        # All but the faulting one are return addresses, which point past their call.
        frame.offset -= number > 0 or not by_signal
        by_module[frame.module].append(frame)
    named: dict[tuple[str, int], list[Frame]] = {}
    for module, members in by_module.items():
        named |= {(module, offset): found for offset, found in _look_up(module, members).items()}
    return [each for frame in frames for each in named.get((frame.module, frame.offset), [frame])]


def _mappings(maps: str) -> list[tuple[int, int, int, str]]:
    """The start, end, load address and path of each part of a file."""
    found, bases = [], {}
    for line in maps.splitlines():
        fields = line.split(maxsplit=5)
        if len(fields) == 6 and fields[5].startswith("/") and "-" in fields[0]:
            start, end = (int(bound, 16) for bound in fields[0].split("-"))
            if int(fields[2], 16) == 0 or fields[5] not in bases:
                bases[fields[5]] = start - int(fields[2], 16)
            found.append((start, end, bases[fields[5]], fields[5]))
    return found


def _locate(address: int, mappings: list[tuple[int, int, int, str]]) -> Frame:
    for start, end, base, path in mappings:
        if start <= address < end:
            return Frame(path, address - (0 if _has_fixed_address(path) else base))
    return Frame("", address)


def _has_fixed_address(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(18)[16:] == _FIXED_ADDRESS_PROGRAM
    except OSError:
        return False


def _look_up(module: str, frames: list[Frame]) -> dict[int, list[Frame]]:
    """One address gives several frames where functions were inlined."""
    offsets = [hex(frame.offset) for frame in frames]
    lines = iter(_run("addr2line", "-afiC", "-e", module, *offsets))
    found: dict[int, list[Frame]] = {}
    offset = 0
    for line in lines:
        if line.startswith("0x"):
            offset = int(line, 16)
            found[offset] = []
            continue
        place = next(lines, "").partition(" (discriminator")[0]
        is_known = place.rpartition(":")[2] not in ("0", "?")
        # In a stripped library addr2line offers the nearest name, however far away that is.
        is_right = is_known or any(offset in span for span in _named_spans(module))
        function = line.strip("?") if is_right else ""
        found[offset].append(Frame(module, offset, function, place if is_known else ""))
    return found


@functools.lru_cache(maxsize=1)
def _named_spans(module: str) -> list[range]:
    rows = [line.split() for table in ("-S", "-SD") for line in _run("nm", table, module)]
    starts_and_sizes = [(int(row[0], 16), int(row[1], 16)) for row in rows if len(row) == 4]
    return [range(start, start + size) for start, size in starts_and_sizes]


def _run(*command: str) -> list[str]:
    """The lines that a tool of binutils prints, or none if it is not there."""
    try:
        done = subprocess.run(
            ["nice", *command], stdin=subprocess.DEVNULL, capture_output=True, timeout=_TOOL_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return []
    return done.stdout.decode(errors="replace").splitlines()
