"""Which CLAP plugins are installed, from scans that are kept until their file changes."""

import contextlib
import os
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from ..common.conformance import DescriptionError, ScanCrashError
from ..common.errors import LumaError
from ..common.files import checksum, file_uri
from ..common.lookup import in_order
from ..common.plugin import Entry, Plugin
from ..common.release import VERSION
from . import scan
from .names import PREFIX, SUFFIX
from .scan import Answer, Question

_CACHE_VERSION = 1
_MOST_FOLDERS = 10_000

EnvironmentFor = Callable[[str], Mapping[str, str]]
"""Gives the environment in which a library can be loaded."""


class Installed(NamedTuple):
    entry: Entry
    path: str


def search_path() -> list[Path]:
    own = [folder for folder in os.environ.get("CLAP_PATH", "").split(":") if folder]
    folders = (os.path.expanduser(each) for each in (*own, "~/.clap", "/usr/lib/clap"))
    return list(dict.fromkeys(Path(os.path.abspath(folder)) for folder in folders))


def installed_files() -> Iterator[str]:
    """At any depth, and through links, as bridges make them."""
    seen: set[str] = set()
    for top in search_path():
        for folder, folders, names in os.walk(top, followlinks=True):
            if (real := os.path.realpath(folder)) in seen or len(seen) >= _MOST_FOLDERS:
                folders.clear()
                continue
            seen.add(real)
            folders.sort()
            yield from (f"{folder}/{name}" for name in sorted(names) if name.endswith(SUFFIX))


class Catalog:
    def __init__(self, environment_for: EnvironmentFor) -> None:
        self._environment_for = environment_for
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        self._folder = cache / "luma-supervise" / f"clap-{_CACHE_VERSION}"

    def survey(self, *, retry: bool = False) -> tuple[list[Installed], list[str]]:
        """The plugins, and why any file was skipped. Of two copies, the first counts.

        With `retry`, a file that failed is scanned again although it has not changed.
        """
        paths = list(installed_files())
        answers = self._answers([Question(os.fsencode(path)) for path in paths], retry=retry)
        found: dict[Entry, str] = {}
        known: set[tuple[str, str]] = set()
        for path, answer in zip(paths, answers, strict=True):
            # By name too, since some authors have copied an id from one plugin to the next.
            found |= {each: path for each in answer.entries if (each.uri, each.name) not in known}
            known |= {(each.uri, each.name) for each in answer.entries}
        problems = [
            f"{path}: {answer.problem}."
            for path, answer in zip(paths, answers, strict=True)
            if answer.problem
        ]
        return [Installed(entry, found[entry]) for entry in in_order(found)], problems

    def entries_in(self, path: str) -> list[Entry]:
        if not os.path.isfile(path):
            reason = "is not a file" if os.path.exists(path) else "does not exist"
            raise LumaError(f"{path} {reason}.")
        answer = self._answers([Question(os.fsencode(path))], retry=True)[0]
        if not answer.entries:
            reason = answer.problem or "it holds no plugin"
            raise _failure(f"Cannot use {path}: {reason}.", answer, path, "")
        return in_order(answer.entries)

    def describe(self, path: str, uri: str) -> Plugin:
        answer = self._answers([Question(os.fsencode(path), uri)], retry=True)[0]
        if not (plugin := answer.plugin) or plugin.uri != uri:
            reason = answer.problem or scan.NO_ANSWER.problem
            raise _failure(f"Cannot describe {uri} in {path}: {reason}.", answer, path, uri)
        uis = tuple(replace(ui, binary=path, bundle=path) for ui in plugin.uis)
        return replace(plugin, bundle=path, binary=path, uis=uis)

    def value_of_text(self, plugin: Plugin, param: int, text: str) -> float | None:
        text = text.encode(errors="replace").decode()
        question = Question(os.fsencode(plugin.binary), plugin.uri, param, text)
        return scan.ask([question], self._environment_for(plugin.binary))[0].value

    def _answers(self, questions: Sequence[Question], *, retry: bool) -> list[Answer]:
        # The stamp comes first, so that a file which is replaced meanwhile is scanned again.
        stamps = {question: _stamp(question) for question in questions}
        answers = {question: self._recall(question, stamps[question]) for question in questions}
        batches: dict[frozenset[tuple[str, str]], list[Question]] = {}
        for question, answer in answers.items():
            if answer is None or (retry and not (answer.entries or answer.plugin)):
                environment = self._environment_for(os.fsdecode(question.path))
                batches.setdefault(frozenset(environment.items()), []).append(question)
        for variables, batch in batches.items():
            for question, answer in zip(batch, scan.ask(batch, dict(variables)), strict=True):
                answers[question] = answer
                if answer != scan.NO_ANSWER:
                    self._store(question, stamps[question], msgspec.json.encode(answer))
        return [answers[question] or Answer() for question in questions]

    def _file_for(self, question: Question) -> Path:
        key = f"{checksum(os.fsdecode(question.path))}-{checksum(question.plugin)}"
        return self._folder / f"{key}.scan"

    def _recall(self, question: Question, stamp: str) -> Answer | None:
        try:
            seal, _, answer = self._file_for(question).read_bytes().partition(b"\n")
        except OSError:
            return None
        return scan.read_answer(answer) if seal == _seal(stamp, answer) else None

    def _store(self, question: Question, stamp: str, answer: bytes) -> None:
        # The cache only saves time, so a read-only home is no error.
        with contextlib.suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            file = self._file_for(question)
            draft = file.with_suffix(f".{os.getpid()}")
            draft.write_bytes(b"\n".join([_seal(stamp, answer), answer]))
            draft.replace(file)


def _failure(text: str, answer: Answer, path: str, uri: str) -> DescriptionError:
    if not answer.has_crashed:
        return DescriptionError(text)
    name = uri.removeprefix(PREFIX) or os.path.basename(path)
    return ScanCrashError(text, scan.undescribed(uri, name, path))


def _seal(stamp: str, answer: bytes) -> bytes:
    """The first line of a cached answer: which file it is about, and that it is whole."""
    return f"{stamp} {zlib.crc32(answer):08x}".encode()


def _stamp(question: Question) -> str:
    path = os.fsdecode(question.path)
    try:
        status = os.stat(path)
        facts = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
    except OSError:
        facts = "missing"
    return f"{VERSION} {file_uri(path)} {checksum(question.plugin)} {facts}"
