"""Turns the addresses of a dead process into names, files and lines. Blocks."""

import functools
import re
import subprocess
from collections import defaultdict
from pathlib import Path

import msgspec

from ...shm.health import Fault

_PACKAGE = str(Path(__file__).resolve().parents[2])
_TOOL_SECONDS = 20
_FIXED_ADDRESS_PROGRAM = b"\x02\x00"
"""ET_EXEC, at byte 16 of an ELF file."""
_START_AND_SIZE = r"(?m)^([0-9a-f]+) ([0-9a-f]+) \S "


class Frame(msgspec.Struct):
    module: str
    offset: int
    function: str = ""
    place: str = ""
    """FILE:LINE, where there are symbols."""

    def __str__(self) -> str:
        place = f" at {self.place}" if self.place else ""
        return f"{self.function or '??'}{place} ({Path(self.module).name}+{self.offset:#x})"


def of_fault(fault: Fault) -> list[Frame]:
    return locate(fault.backtrace, fault.maps, by_signal=fault.cause in ("signal", "hang"))


def locate(addresses: list[int], maps: str, *, by_signal: bool) -> list[Frame]:
    """Innermost first, without the frames of our own handler, and as yet without names."""
    frames = locate_callers(addresses, maps)
    if frames[1:] and is_ours(frames[1]):
        frames.pop(0)  # It may be a sanitizer's, which stands in front of backtrace().
    while frames and is_ours(frames[0]):
        frames.pop(0)
    if by_signal:
        frames = frames[1:]  # The kernel's way back from the handler
        for faulting in frames[:1]:
            faulting.offset += 1
    return frames


def locate_callers(addresses: list[int], maps: str) -> list[Frame]:
    """Of return addresses, which point just past their call."""
    mappings = _mappings(maps)
    frames = [_locate(address, mappings) for address in addresses]
    return [Frame(frame.module, frame.offset - 1) for frame in frames]


def is_ours(frame: Frame) -> bool:
    return frame.module.startswith(_PACKAGE) and ".abi3." in frame.module


def with_names(backtraces: list[list[Frame]]) -> list[list[Frame]]:
    """Several at once, since reading a library's symbols is what takes the time."""
    by_module = defaultdict(set)
    for frames in backtraces:
        for frame in frames:
            by_module[frame.module].add(frame.offset)
    named = {module: _look_up(module, offsets) for module, offsets in by_module.items()}
    return [
        [each for frame in frames for each in named[frame.module].get(frame.offset, [frame])]
        for frames in backtraces
    ]


@functools.lru_cache(maxsize=1)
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


def _look_up(module: str, offsets: set[int]) -> dict[int, list[Frame]]:
    """One address gives several frames where functions were inlined."""
    lines = iter(_run("addr2line", "-afiC", "-e", module, *map(hex, offsets)).splitlines())
    found: dict[int, list[Frame]] = {}
    in_a_symbol = functools.cache(lambda: _inside_symbols(module, offsets))
    offset = 0
    for line in lines:
        if line.startswith("0x"):
            offset = int(line, 16)
            found[offset] = []
            continue
        place = next(lines, "").partition(" (discriminator")[0]
        is_known = place.rpartition(":")[2] not in ("0", "?")
        # In a stripped library addr2line offers the nearest name, however far away that is.
        is_right = is_known or offset in in_a_symbol()
        function = line.strip("?") if is_right else ""
        found[offset].append(Frame(module, offset, function, place if is_known else ""))
    return found


def _inside_symbols(module: str, offsets: set[int]) -> set[int]:
    """One symbol at a time, since Python would keep the memory of a list of them all."""
    inside: set[int] = set()
    for table in ("-S", "-SD"):
        for symbol in re.finditer(_START_AND_SIZE, _run("nm", table, module)):
            start, size = int(symbol[1], 16), int(symbol[2], 16)
            inside.update(offset for offset in offsets if start <= offset < start + size)
    return inside


def _run(*command: str) -> str:
    """What a tool of binutils prints, or nothing if it is not there."""
    try:
        done = subprocess.run(
            ["nice", *command], stdin=subprocess.DEVNULL, capture_output=True, timeout=_TOOL_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.decode(errors="replace")
