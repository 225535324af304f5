"""Checks the host's C: no files depend on each other in a circle, and headers have thread tags."""

import graphlib
import os
import re
import sys
from pathlib import Path

PROGRAMS = [("shm", "clap", "dsp_worker"), ("shm", "ui_proc")]
FUNCTION = re.compile(
    r"^(?!typedef|#)(?:\w[^;{=\n]*?\b\w+\(|  \w[\w* ]*\(\*\w+\)\()[^;{]*[;{].*", re.M
)
TAG = re.compile(r"\[(main|audio|any)(, signal-safe)?\]")


def code_of(file):
    return re.sub(r"//.*?$|/\*.*?\*/", "", file.read_text(), flags=re.S | re.M)


def circles(files):
    """A source file and its header count as one part. A part needs what it includes or calls."""
    code = {file: code_of(file) for file in files}
    homes = {
        name: file.with_suffix("")
        for file in files
        for name in re.findall(r"^(?!static)\w[\w* ]*?(\w+)\([^;{]*\{", code[file], re.M)
    }
    needs = {file.with_suffix(""): set() for file in files}
    for file in files:
        part = file.with_suffix("")
        for header in re.findall(r'#include "(.+)\.h"', code[file]):
            needs[part].add(Path(os.path.normpath(file.parent / header)))
        if file.suffix == ".c":
            needs[part].update(
                homes[name] for name in homes.keys() & re.findall(r"\w+", code[file])
            )
        needs[part].discard(part)
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        yield f"a circle: {' needs '.join(map(str, reversed(error.args[1])))}"


def untagged(header):
    """A tag stands in the comment above a function, or beside it."""
    text, start = header.read_text(), 0
    for function in FUNCTION.finditer(text):
        above = text[start : function.end()].rpartition("\n\n")[2]
        start = function.end()
        if not TAG.search(above):
            line = text.count("\n", 0, function.start()) + 1
            yield f"{header}:{line}: no thread tag; shm/protocol.h lists them"


def main():
    faults = set()
    for folders in PROGRAMS:
        files = sorted(file for folder in folders for file in Path(folder).rglob("*.[ch]"))
        faults.update(circles(files), *(untagged(file) for file in files if file.suffix == ".h"))
    return "\n".join(sorted(faults)) or 0


if __name__ == "__main__":
    sys.exit(main())
