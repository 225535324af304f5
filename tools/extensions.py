"""The compiled modules. setup.py names these functions; cffi calls them at install time."""

import os
import platform
import re
import subprocess
import sys
from glob import glob
from pathlib import Path

from cffi import FFI
from setuptools import Extension

NAMES = ["shm", "lilv", "clap", "core", "ui", "sndfile"]
FLAGS = ["-std=gnu11", "-D_GNU_SOURCE", "-O3", "-g", "-Wall", "-Wextra", "-fvisibility=hidden"]
FLAGS.append("-fasynchronous-unwind-tables")  # Or on 32-bit ARM a backtrace ends in our handler.
if sys.maxsize < 1 << 32 and platform.machine() in ("armv7l", "armv8l", "aarch64"):
    # 32-bit Raspberry Pi OS builds for ARMv6 on any Pi, and that has no 64-bit atomics.
    FLAGS.append("-march=armv7-a+fp")
if os.environ.get("CI"):
    FLAGS.append("-Werror")


def pkg_config(option, libraries):
    try:
        return subprocess.check_output(["pkg-config", option, *libraries], text=True).split()
    except (OSError, subprocess.CalledProcessError):
        raise SystemExit(
            f"Building needs pkg-config and the development files of {', '.join(libraries)}. "
            "Run tools/install-packages in a checkout: it installs or names them."
        ) from None


def outermost_first(pattern):
    """A subfolder's declarations may use the types of the folder above it."""
    return sorted(Path().glob(pattern), key=lambda file: (len(file.parts), file))


def extension(module, cdefs, headers, sources=(), libraries=(), declarations=""):
    libraries = ["lv2", *libraries]
    files = sorted(file for pattern in sources for file in glob(pattern, recursive=True))
    ffi = FFI()
    ffi.cdef(declarations + "".join(file.read_text() for file in outermost_first(cdefs)))
    ffi.set_source(
        f"luma_supervise.{module}",
        "".join(f"#include <{header}>\n" for header in headers),
        sources=files,
        depends=[header for file in files for header in glob(f"{Path(file).parent}/*.h")],
        include_dirs=["."],
        extra_compile_args=[*FLAGS, *pkg_config("--cflags", libraries)],
        # Binding at load time keeps the dynamic linker, and its lock, off the audio thread.
        extra_link_args=["-Wl,-z,now", "-lm", *pkg_config("--libs", libraries)],
    )
    return ffi


def shm():
    cdefs = "shm/**/*.cdef"
    headers = [file.with_suffix(".h") for file in outermost_first(cdefs)]
    return extension("shm._shm", cdefs, headers, ["shm/**/*.c"])


def lilv():
    return extension(
        "lv2._lilv",
        "lv2/lilv.cdef",
        ["lilv/lilv.h", "sord/sord.h", "sratom/sratom.h"],
        libraries=["lilv-0", "sratom-0", "sord-0", "serd-0"],
    )


def clap():
    host = "clap/host"
    return extension(
        "clap.host._clap",
        f"{host}/host.cdef",
        ["dlfcn.h", f"{host}/host.h"],
        [f"{host}/*.c"],
        declarations=re.sub(r"(?m)^#.*", "", Path(host, "abi.h").read_text()),
    )


def core():
    cdefs = "dsp_worker/core/**/*.cdef"
    return extension(
        "dsp_worker._core",
        cdefs,
        [
            "dsp_worker/core/jack/engine.h",
            "dsp_worker/core/lv2/plugin.h",
            *(f"dsp_worker/core/{name}.h" for name in ("fault", "log", "offline", "tape")),
            *(file.with_suffix(".h") for file in outermost_first(cdefs) if file.stem != "core"),
        ],
        ["dsp_worker/core/**/*.c", "shm/*.c", "shm/rig/*.c"],
        ["jack"],
    )


def ui():
    return extension(
        "ui_proc._ui",
        "ui_proc/core/core.cdef",
        ["dlfcn.h", "ui_proc/core/core.h"],
        ["ui_proc/core/*.c", "shm/health.c"],
        ["x11"],
    )


def sndfile():
    return extension(
        "dsp_worker._sndfile", "dsp_worker/sndfile.cdef", ["sndfile.h"], libraries=["sndfile"]
    )


def preloaded():
    """Plain libraries, which are preloaded and never imported: dsp_worker/NAME/NAME.c."""
    return [
        Extension(
            f"luma_supervise.dsp_worker.{folder.name}._{folder.name}",
            sorted(map(str, folder.glob("*.c"))),
            libraries=["dl"],
            extra_compile_args=FLAGS,
            py_limited_api=True,
        )
        for folder in sorted(Path("dsp_worker").iterdir())
        if (folder / f"{folder.name}.c").exists()
    ]
