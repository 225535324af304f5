"""The order of the scenes, and the place in it."""

from collections.abc import Collection, Sequence


class Setlist:
    def __init__(self, given: Sequence[str], scenes: Collection[str]) -> None:
        """With none given, it is all the scenes, as they are at any time."""
        self._given = given
        self._scenes = scenes
        self.place: int | None = None
        """From 0. None until a scene of the list has been chosen."""

    @property
    def names(self) -> list[str]:
        return list(self._given or self._scenes)

    def neighbour(self, step: int) -> int | None:
        """The place before or after this one. None past either end."""
        place = 0 if self.place is None else self.place + step
        return place if 0 <= place < len(self.names) else None

    @property
    def upcoming(self) -> str | None:
        return None if (place := self.neighbour(1)) is None else self.names[place]

    def places_of(self, name: str) -> list[int]:
        return [place for place, each in enumerate(self.names) if each == name]

    def follow(self, name: str) -> None:
        """Go to where a scene next comes, or else last came. One that is not listed is an aside."""
        if places := self.places_of(name):
            self.place = next((each for each in places if each >= (self.place or 0)), places[-1])
