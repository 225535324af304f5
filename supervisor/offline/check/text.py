"""A check's report, for people."""

import textwrap
from collections import Counter
from collections.abc import Iterator

from .findings import TRIALS, Finding, Report, Verdict

_MOST_OF_A_KIND = 4
_MOST_FRAMES = 6
_MOST_NAMED = 6
_WIDTH = 100


def describe(verdict: Verdict) -> str:
    title = f"{verdict.name} <{verdict.uri}>" if verdict.uri else verdict.name
    lines = [f"{verdict.name_in_rig}: {title}" if verdict.name_in_rig else title]
    for trial, label in TRIALS.items():
        found = [finding for finding in verdict.findings if finding.trial == trial]
        progress = verdict.trials.get(trial)
        if found or progress:
            words = [_tally(found)] if found else ["ok"] if progress == "done" else []
            words += [progress] if progress and progress != "done" else []
            lines.append(f"  {label:24} {', '.join(words)}")

    shown: Counter[str] = Counter()
    for finding in verdict.findings:
        shown[finding.kind] += finding.kind not in ("crash", "hang")
        if shown[finding.kind] <= _MOST_OF_A_KIND:
            lines += ["", *_finding(finding)]
    unshown = [
        f"{count - _MOST_OF_A_KIND} more of the kind '{kind}' are in the report of --json."
        for kind, count in shown.items()
        if count > _MOST_OF_A_KIND
    ]
    for heading, sentences in (("Notes", unshown + verdict.notes), ("On stage", verdict.advice)):
        lines += ["", heading] if sentences else []
        for sentence in sentences:
            lines += textwrap.wrap(sentence, _WIDTH, initial_indent="  ", subsequent_indent="    ")
    return "\n".join(lines)


def conclusion(report: Report) -> str:
    findings = [finding for verdict in report.plugins for finding in verdict.findings]
    if not findings:
        return "Passed, with no faults and no warnings."
    has_faults = any(finding.severity == "fault" for finding in findings)
    outcome = "Passed" if report.passed else "Failed" if has_faults else "Failed under --strict"
    return f"{outcome}, with {_tally(findings)}. Add --gdb to a command above to debug it."


def _tally(findings: list[Finding]) -> str:
    counts = sorted(Counter(finding.severity for finding in findings).items())
    return " and ".join(f"{count} {word}{'s' * (count > 1)}" for word, count in counts)


def _finding(finding: Finding) -> Iterator[str]:
    yield f"{finding.severity}: {_one_line(finding.text)} [{finding.kind}]"
    values = [f"{symbol}={value:g}" for symbol, value in finding.controls.items()]
    facts = {
        "when": [finding.doing],
        "with": [_some(values) if len(values) > 1 or "=" not in finding.step else ""],
        "also in": [_some(finding.also_in)],
        "where": [finding.place],
        "stack": list(map(str, finding.backtrace[:_MOST_FRAMES])),
        "printed": finding.log,
        "again": [finding.command],
    }
    for label, rows in facts.items():
        for number, row in enumerate(filter(None, rows)):
            yield f"  {'' if number else label:8} {_one_line(row)}"


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _one_line(text: str) -> str:
    """A label with a line break must not pass for a line of ours."""
    return text.replace("\n", " ")
