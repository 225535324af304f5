"""What `check` is given, a plugin or a rig file, and the check of each plugin in that."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ....common.conformance import description_error_behind, scan_crash_behind
from ....common.errors import LumaError, suggestion
from ...config.formats import Formats
from ...config.plan import Plan, SettingError, make_plan
from ...config.settings import Settings
from .findings import TRIALS, Figures, Finding, Verdict
from .progress import Progress
from .run import Request, check
from .selection import Selection

DEFAULT_SEED = 1


@dataclass
class Options:
    target: str
    member: str | None
    preset: str | None
    controls: list[tuple[str, str]]
    seed: int
    selection: Selection
    trace: bool

    @property
    def is_rig(self) -> bool:
        return self.target.casefold().endswith(".toml")

    def command(self, member: str | None = None) -> list[str]:
        words = ["luma-supervise", "check", self.target]
        words += ["--plugin", member] if member else []
        words += ["--preset", self.preset] if self.preset is not None else []
        words += [word for pair in self.controls for word in ("-c", "=".join(pair))]
        return words + (["--seed", str(self.seed)] if self.seed != DEFAULT_SEED else [])


def verdicts(options: Options) -> Iterator[Verdict]:
    try:
        requests = _of_rig(options) if options.is_rig else [_of_plugin(options)]
    except LumaError as error:
        if not description_error_behind(error):
            raise
        yield _unreadable(options, str(error))
        return
    for request in requests:
        name = request.plan.name if options.is_rig else request.plan.plugin.name
        with Progress(name, in_place=not (options.trace or options.selection.under_gdb)) as show:
            verdict = check(request, show)
        verdict.name_in_rig = name if options.is_rig else None
        yield verdict


def _of_plugin(options: Options) -> Request:
    if options.member:
        raise LumaError("--plugin picks a plugin of a rig. Give a .toml file with it.")
    settings = Settings(options.target, options.preset, dict(options.controls))
    formats, scan_crash = Formats(), ""
    try:
        plan = make_plan(formats, None, settings, Path.cwd())
    except SettingError as error:
        if not (crash := scan_crash_behind(error)):
            raise
        plugin, scan_crash = crash.plugin, str(crash)
        plan = Plan(plugin.name, Settings(options.target), formats.of(plugin), plugin, Path.cwd())
    return Request(
        plan, options.command(), options.seed, options.selection, options.trace, {}, scan_crash
    )


def _of_rig(options: Options) -> list[Request]:
    from ...config.rig_reader import read_rig

    if options.preset is not None or options.controls:
        raise LumaError("-c and --preset are for one plugin. Put them in the file.")
    rig = read_rig(Formats(), Path(options.target), {})
    names = [plan.name for plan in rig.plans]
    if options.member and options.member not in names:
        hint = suggestion(options.member, names) or f" It has {', '.join(names)}."
        raise LumaError(f"{options.target} has no plugin '{options.member}'.{hint}")
    if options.selection.is_one_step and not options.member and len(names) > 1:
        raise LumaError(f"A step is of one plugin. Add --plugin with one of {', '.join(names)}.")
    return [
        Request(
            plan,
            options.command(plan.name),
            options.seed,
            options.selection,
            options.trace,
            {
                name: each.cues[plan.name]
                for name, each in rig.scenes.items()
                if plan.name in each.cues
            },
        )
        for plan in rig.plans
        if options.member in (None, plan.name)
    ]


def _unreadable(options: Options, problem: str) -> Verdict:
    command = shlex.join(options.command())
    finding = Finding(
        trial="description", severity="fault", kind="unreadable", text=problem, command=command
    )
    verdict = Verdict(name=options.target, uri="", findings=[finding], figures=Figures())
    verdict.trials = dict.fromkeys(TRIALS, "skipped")
    verdict.trials["description"] = "cut short"
    return verdict
