"""Who follows whom when a frame or the UI inside it changes size. It knows nothing of X."""

from typing import NamedTuple

LARGEST_SIDE = 16384


class Size(NamedTuple):
    width: int
    height: int

    @property
    def is_real(self) -> bool:
        """Toolkits make their windows 1 by 1 until they know better."""
        return 1 < self.width <= LARGEST_SIDE and 1 < self.height <= LARGEST_SIDE

    def at_least(self, other: "Size") -> "Size":
        return Size(*map(max, self, other))

    def at_most(self, other: "Size") -> "Size":
        return Size(*map(min, self, other))


class Limits(NamedTuple):
    smallest: Size = Size(1, 1)
    largest: Size = Size(LARGEST_SIDE, LARGEST_SIDE)

    @property
    def is_fixed(self) -> bool:
        return self.smallest == self.largest

    def clamp(self, size: Size) -> Size:
        return size.at_most(self.largest).at_least(self.smallest)


class Sizing:
    """Each side follows only a change that the other made by itself, so there can be no loop."""

    def __init__(self, frame: Size, child: Size) -> None:
        """The frame has just been asked to take the child's size."""
        self._frame, self._child = frame, child
        self._asked = [child]
        """What the window manager has yet to grant. It may take its time, or refuse."""

    def child_is(self, size: Size) -> bool:
        """Returns whether the frame should be given this size."""
        is_news, self._child = size != self._child, size
        if is_news and (size != self._frame or self._asked):
            self._asked = [*self._asked[-7:], size]
            return True
        return False

    def frame_is(self, size: Size, limits: Limits) -> Size | None:
        """Returns the size to give the child, if it needs another."""
        is_news, self._frame = size != self._frame, size
        if size in self._asked:
            del self._asked[: self._asked.index(size) + 1]
        elif is_news:
            self._asked.clear()
            if (fitting := limits.clamp(size)) != self._child:
                self._child = fitting
                return fitting
        return None
