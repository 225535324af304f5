"""Compiles the C that the tests need, when it has changed."""

import fcntl
import functools
import os
import re
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "tests/fixtures"
BUILD = ROOT / "build/tests"
CLAP_HEADERS = "/usr/share/dpf/distrho/src"
FLAGS = ["-std=gnu11", "-D_GNU_SOURCE", "-g", "-O1", "-Wall", "-Wextra", "-Werror", "-pthread"]


def compile_c(sources, output, *flags):
    """A line `// pkg-config: NAMES` in a source names the libraries that it needs."""
    texts = "".join(Path(source).read_text() for source in sources)
    names = " ".join(re.findall(r"^// pkg-config: (.*)", texts, re.MULTILINE)).split()
    libraries = subprocess.check_output(
        ["pkg-config", "--cflags", "--libs", "lv2", *names], text=True
    )
    draft = Path(f"{output}.draft")
    subprocess.run(
        ["cc", *FLAGS, *flags, *sources, "-o", draft, *libraries.split(), "-lm"], check=True
    )
    draft.replace(output)
    return output


def built(sources, name, *flags):
    output = BUILD / name
    output.parent.mkdir(parents=True, exist_ok=True)
    headers = [*FIXTURES.rglob("*.h"), *(h for s in sources for h in Path(s).parent.glob("*.h"))]
    with (BUILD / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        newest = max(Path(file).stat().st_mtime for file in (*sources, *headers))
        if not output.exists() or output.stat().st_mtime < newest:
            compile_c(sources, output, *flags)
    return output


@functools.cache
def fixture_plugins():
    """Build each bundle in tests/fixtures, one library for each C file, and return their folder."""
    for bundle in FIXTURES.glob("*.lv2"):
        place = BUILD / "lv2" / bundle.name
        place.mkdir(parents=True, exist_ok=True)
        for file in bundle.iterdir():
            copy = place / file.name
            if file.suffix == ".c":
                built([file], f"lv2/{bundle.name}/{file.stem}.so", "-shared", "-fPIC")
            elif not copy.exists() or copy.read_bytes() != file.read_bytes():
                # Another worker may be reading it already.
                shutil.copyfile(file, BUILD / f"draft-{os.getpid()}").replace(copy)
    return BUILD / "lv2"


@functools.cache
def clap_fixture():
    """The one library of tests/fixtures/clap."""
    sources = sorted(FIXTURES.glob("clap/*.c"))
    return built(sources, "luma-test.clap", "-shared", "-fPIC", "-isystem", CLAP_HEADERS)
