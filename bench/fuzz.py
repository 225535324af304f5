"""Runs the tests' fuzzers at length, on a build with AddressSanitizer and UBSan.

Each process is capped at 2 GB, and each test at 20 minutes. Usage: python bench/fuzz.py [SCALE]
"""

import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SANITIZE = "-fsanitize=address,undefined -fno-sanitize-recover=all"

with tempfile.TemporaryDirectory() as folder:
    # From a clone, so that the sanitized objects stay out of the checkout's own build.
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", folder]
    flags = {"CFLAGS": SANITIZE, "LDFLAGS": SANITIZE}
    subprocess.run([*install, f"git+{ROOT.as_uri()}"], env=os.environ | flags, check=True)

    runtime = subprocess.check_output(["cc", "-print-file-name=libasan.so"], text=True).strip()
    environment = {
        "PYTHONPATH": folder,
        "PYTHONMALLOC": "malloc",
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0:hard_rss_limit_mb=2000",
        "LUMA_FUZZ_SCALE": sys.argv[1] if sys.argv[1:] else "20",
    }
    fuzzers = sorted(ROOT.glob("tests/*/test_*fuzz*.py"))
    pytest = [sys.executable, "-m", "pytest", "--timeout=1200", *fuzzers, *sys.argv[2:]]
    command = ["setarch", platform.machine(), "-R", *pytest]
    sys.exit(subprocess.run(command, cwd=ROOT, env=os.environ | environment).returncode)
