"""Checks that no folder of the product has grown past what a newcomer can take in."""

import sys
from collections import Counter
from pathlib import Path

MOST_MODULES = 20
FOLDERS = ["clap", "common", "dsp_worker", "lv2", "shm", "supervisor", "ui_proc"]

modules = Counter(
    file.parent
    for top in FOLDERS
    for pattern in ("*.py", "*.c")
    for file in Path(top).rglob(pattern)
    if file.name != "__init__.py"
)
crowded = [f"{folder} has {n} modules" for folder, n in modules.items() if n > MOST_MODULES]
sys.exit(f"{', '.join(crowded)}. Split it: the limit is {MOST_MODULES}." if crowded else 0)
