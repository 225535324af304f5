"""The windows' icon: a knob, turned most of the way up."""

import math

_SIZE = 48
_TILE = (0x1D, 0x21, 0x28)
_TRACK = (0x3A, 0x41, 0x4D)
_LIGHT = (0xFF, 0xB4, 0x54)
_END, _POINTER = math.radians(135), math.radians(50)


def net_wm_icon() -> list[int]:
    """Width, height, and then the pixels as ARGB."""
    steps = [(2 * index + 1) / _SIZE - 1 for index in range(_SIZE)]
    return [_SIZE, _SIZE, *(_pixel(x, -y) for y in steps for x in steps)]


def _coverage(distance: float) -> float:
    """Of a pixel that lies `distance` outside a shape's edge."""
    return min(max(0.5 - distance * _SIZE / 2, 0.0), 1.0)


def _pixel(x: float, y: float) -> int:
    radius, angle = math.hypot(x, y), math.atan2(x, y)
    along = min(max(radius * math.cos(angle - _POINTER), 0.0), 0.34)
    needle = math.hypot(x - along * math.sin(_POINTER), y - along * math.cos(_POINTER)) - 0.08
    ring = abs(radius - 0.62) - 0.1 if abs(angle) <= _END else 1.0
    ink = _TRACK if ring < needle and angle > _POINTER else _LIGHT
    share = _coverage(min(ring, needle))
    tile = math.hypot(max(abs(x) - 0.6, 0), max(abs(y) - 0.6, 0)) - 0.38
    channels = [round(back + (fore - back) * share) for back, fore in zip(_TILE, ink, strict=True)]
    return int.from_bytes([round(255 * _coverage(tile)), *channels])
