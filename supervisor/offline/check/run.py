"""Checks one plugin, from its first run to the advice."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ....common.errors import LumaError, suggestion
from ....shm.urids import Urids
from ...config.plan import Plan
from ...config.rig_plan import Cue
from ...dsp import backtrace
from ..job import CrashError, OfflineJob
from . import blame, trials
from .advice import advice_on
from .findings import STRAY_WRITES, TRIALS, Figures, Finding, Verdict
from .real_time import real_time
from .selection import Selection
from .session import HopelessError, Session
from .state import state
from .subject import Subject

PRELOADS = ("call_watch", "write_blocker")


@dataclass
class Request:
    plan: Plan
    command: list[str]
    """It would check this plugin again."""
    seed: int
    selection: Selection
    trace: bool = False
    scenes: Mapping[str, Cue] = field(default_factory=dict)
    scan_crash: str = ""
    """What was said of a plugin that crashed when it was described. Only that can be tried."""


def check(request: Request, on_step: Callable[[str], None]) -> Verdict:
    plugin, urids = request.plan.plugin, Urids.create()
    verdict = Verdict(name=plugin.name, uri=plugin.uri, figures=Figures())
    with OfflineJob(plugin, urids, trace=request.trace, preloads=PRELOADS) as job:
        job.is_quiet = not request.trace
        subject = Subject(request.plan, urids, job.folder, request.seed)
        session = Session(job, subject, request.selection, request.command, on_step)
        try:
            job.open("check")
            _run_trials(session, request, verdict)
            refusal = _unexplained_refusal(session)
        except CrashError as error:
            raise LumaError(f"Cannot check {plugin.name}: the checking process {error}.") from error

    only = request.selection.only
    if only and only not in (*TRIALS, *session.steps_offered) and not session.cut_short:
        hint = suggestion(only, [*TRIALS, *session.steps_offered])
        raise LumaError(f"{plugin.name} has no trial or step '{only}'.{hint}")
    if refusal:
        raise LumaError(f"Cannot run {plugin.name}: {refusal}.")
    verdict.findings = _finished(list(session.findings.values()), plugin.binary)
    verdict.notes = session.notes
    if files := sorted(session.diverted):
        more = f" and {len(files) - 3} more" if len(files) > 3 else ""
        verdict.notes.append(f"It wrote to {', '.join(files[:3])}{more}. Only copies were changed.")
    if not (only or request.scan_crash):
        verdict.advice = advice_on(
            verdict, request.plan.settings, is_instrument=subject.is_instrument
        )
    return verdict


def _run_trials(session: Session, request: Request, verdict: Verdict) -> None:
    runs: dict[str, Callable[[], None]] = {
        "description": lambda: trials.description_against_binary(session),
        "life-cycle": lambda: trials.life_cycle(session),
        "blocks": lambda: trials.blocks_and_rates(session),
        "controls": lambda: trials.controls(session, request.scenes),
        "buffers": lambda: trials.buffers(session),
        "real-time": lambda: real_time(session, verdict.figures),
        "state": lambda: state(session, verdict.figures),
    }
    only = (request.selection.only or "").partition("/")[0]
    if only and only not in TRIALS:
        raise LumaError(f"There is no trial '{only}'. They are {', '.join(TRIALS)}.")
    if request.scan_crash:
        trials.scan(session, request.scan_crash)
        session.cut_short.add("description")
        verdict.trials = dict.fromkeys(TRIALS, "skipped")
        verdict.trials["description"] = "cut short"
        return
    trials.description_files(session)
    loads = trials.first_run(session)
    for trial, run in runs.items():
        if only and only != trial:
            continue
        try:
            if loads:
                run()
        except HopelessError:
            session.cut_short.add(trial)
        is_short = trial in session.cut_short
        verdict.trials[trial] = "skipped" if not loads else "cut short" if is_short else "done"


def _unexplained_refusal(session: Session) -> str | None:
    """A check that could not run the plugin must not pass."""
    if session.findings or not session.last_refusal:
        return None
    if not session.notes:
        return session.last_refusal
    # One step is run without the first run, which would have shown it.
    return trials.usual_refusal(session) if session.selection.is_one_step else None


def _finished(findings: list[Finding], binary: str) -> list[Finding]:
    """With names and source lines, each fault once, and in the order of the trials."""
    named = backtrace.with_names([finding.backtrace for finding in findings])
    distinct: dict[object, Finding] = {}
    for finding, frames in zip(findings, named, strict=True):
        culprit = blame.culprit(frames, binary)
        finding.backtrace = frames
        finding.place = culprit.place if culprit else finding.place
        # An unrolled loop makes one line into several instructions.
        key = (finding.kind, finding.place) if culprit and finding.place else id(finding)
        distinct.setdefault(key, finding)

    # A stray write that was caught in the act says all that its traces would.
    caught = {each.kind for each in findings if each.backtrace}
    kept = [
        each
        for each in distinct.values()
        if each.backtrace or not (each.kind in STRAY_WRITES and each.kind in caught)
    ]
    return sorted(kept, key=lambda each: ([*TRIALS].index(each.trial), each.severity != "fault"))
