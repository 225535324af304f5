"""What --only, --from and --gdb ask for."""

from collections.abc import Sequence
from dataclasses import dataclass

from ....common.check_steps import Step
from ....common.errors import LumaError


@dataclass
class Selection:
    """Which steps to run: all, those of a trial, or one with those that lead up to it."""

    only: str | None = None
    first: str | None = None
    under_gdb: bool = False

    @property
    def is_one_step(self) -> bool:
        return "/" in (self.only or "")

    def has(self, name: str) -> bool:
        return self.only in (None, name, name.partition("/")[0])

    def among(self, steps: Sequence[Step]) -> Sequence[Step]:
        names = [step.name for step in steps]
        if self.only not in names:
            return [step for step in steps if self.has(step.name)]
        last = names.index(self.only)
        if self.first and self.first not in names[: last + 1]:
            raise LumaError(f"The step '{self.first}' does not lead up to '{self.only}'.")
        return steps[names.index(self.first or self.only) : last + 1]
