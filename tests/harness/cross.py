"""Builds the project's C for another processor, and runs it under qemu."""

import fcntl
import runpy
import shutil
import subprocess
from pathlib import Path

from .building import BUILD, ROOT

FLAGS = [*runpy.run_path(str(ROOT / "tools/extensions.py"))["FLAGS"], "-Werror", "-fPIC"]
_FOLDERS = ("clap", "dsp_worker", "examples", "shm", "ui_proc")


def product_sources():
    return sorted(file for top in _FOLDERS for file in (ROOT / top).rglob("*.c"))


class Target:
    def __init__(self, triplet, qemu, *flags):
        self.triplet = triplet
        self._qemu = shutil.which(f"qemu-{qemu}-static") or f"qemu-{qemu}"
        self._folder = BUILD / triplet
        # The libraries' headers are the same for every processor. Ours come before the machine's.
        libraries = _output("pkg-config", "--cflags", "lv2", "jack", "x11", "cairo").split()
        self._compiler = [f"{triplet}-gcc", *FLAGS, *flags, *libraries, "-idirafter/usr/include"]

    def compile(self, source, optimisation="-O2"):
        output = self._folder / optimisation / Path(source).relative_to(ROOT).with_suffix(".o")
        output.parent.mkdir(parents=True, exist_ok=True)
        needs = output.with_suffix(".d")
        with output.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (output.exists() and _is_newer_than_all(output, needs)):
                _output(*self._compiler, optimisation, "-g0", "-MMD", "-c", source, "-o", output)
        return output

    def link(self, sources, output, *flags):
        _output(*self._compiler, *map(self.compile, sources), *flags, "-lm", "-o", output)
        return output

    def undefined_symbols(self, objects):
        return set(_output(f"{self.triplet}-nm", "--undefined-only", "-j", *objects).split())

    def run(self, *command, page_size=None, **options):
        pages = ["-p", str(page_size)] if page_size else []
        emulator = [self._qemu, "-L", f"/usr/{self.triplet}", *pages]
        return subprocess.run([*emulator, *command], capture_output=True, timeout=120, **options)


def _is_newer_than_all(output, needs):
    files = [Path(word) for word in needs.read_text().split()[1:] if word != "\\"]
    return all(file.exists() and file.stat().st_mtime < output.stat().st_mtime for file in files)


def _output(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout
