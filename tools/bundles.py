"""Builds the LV2 bundles in examples/. They are plain shared libraries, with no Python in them."""

import os
import runpy
import shlex
import shutil
import subprocess
from glob import glob
from pathlib import Path

from setuptools.command.build_ext import build_ext

_extensions = runpy.run_path("tools/extensions.py")

EXAMPLES = Path("examples")
LIBRARIES = {
    "grid-seq.lv2/grid-seq.so": (["grid-seq.lv2/*.c", "common/*.c"], []),
    "grid-seq.lv2/grid-seq-ui.so": (
        ["grid-seq.lv2/ui/*.c", "grid-seq.lv2/pattern.c", "grid-seq.lv2/protocol.c"],
        ["x11", "cairo-xlib"],
    ),
    "looper.lv2/looper.so": (["looper.lv2/*.c", "common/*.c"], []),
}
"""Each library's sources, and the pkg-config names of what it links with."""
DATA = ["*.lv2/*.ttl", "*.toml"]


def find(patterns):
    return sorted(file for pattern in patterns for file in glob(pattern, root_dir=EXAMPLES))


def compile_library(output, sources, packages):
    inputs = [Path(__file__), *EXAMPLES.rglob("*.[ch]")]
    if output.exists() and all(file.stat().st_mtime < output.stat().st_mtime for file in inputs):
        return
    output.parent.mkdir(parents=True, exist_ok=True)
    draft = output.with_suffix(".draft.so")
    pkg_config = _extensions["pkg_config"]
    command = [
        *shlex.split(os.environ.get("CC", "cc")),
        *_extensions["FLAGS"],
        *shlex.split(f"{os.environ.get('CFLAGS', '')} {os.environ.get('LDFLAGS', '')}"),
        *pkg_config("--cflags", ["lv2", *packages]),
        *["-shared", "-fPIC", "-Wl,-z,now", "-Wl,--no-undefined", "-o", draft],
        *(EXAMPLES / source for source in find(sources)),
        *pkg_config("--libs", ["lv2", *packages]),
        "-lm",
    ]
    if subprocess.run(command).returncode:
        raise SystemExit(f"Cannot compile {output}.")
    # A host that is playing the old library keeps its own copy.
    draft.replace(output)


class BuildWithBundles(build_ext):
    def run(self):
        super().run()
        folder = EXAMPLES if self.inplace else Path(self.build_lib, "luma_supervise", EXAMPLES)
        for name, (sources, packages) in LIBRARIES.items():
            compile_library(folder / name, sources, packages)
        if not self.inplace:
            for name in find(DATA):
                shutil.copyfile(EXAMPLES / name, folder / name)

    def get_source_files(self):
        """What a source distribution needs."""
        ours = [*EXAMPLES.rglob("*.[ch]"), *(EXAMPLES / name for name in find(DATA))]
        return [*super().get_source_files(), "tools/bundles.py", *map(str, ours)]
